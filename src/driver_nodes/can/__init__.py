"""A pack and a charger on a CAN bus, as the user's DBC file describes them."""
