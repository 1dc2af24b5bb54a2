"""Superseded names of earlier releases. Only the table of moved names leads here."""
