"""Charger control: cuts a manager's request down to what protection permits."""
