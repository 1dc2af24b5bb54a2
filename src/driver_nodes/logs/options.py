"""What a user can say about a log that the file does not."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """Each field is the command-line option of the same name.

    A column is given by its heading, by its number from 1, or as "none" to do without it.
    """

    discharge_positive: bool = False
    topic: str | None = None
    sheet: str | None = None
    instance: str | None = None
    time_column: str | None = None
    voltage_column: str | None = None
    current_column: str | None = None
    temperature_column: str | None = None
    plate_column: str | None = None
    mode_column: str | None = None
    counter_column: str | None = None
    time_unit: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    temperature_unit: str | None = None
    decimal: str | None = None
    """'point' or 'comma'."""
    date_order: str | None = None
    """'dmy', 'mdy' or 'ymd'."""
    dbc: str | None = None
    """The log holds CAN frames, and this describes them."""
    charge_positive: bool = False
    """Overrules a known source that counts discharge as positive."""
    voltage_topic: str | None = None
    """This and the next two name a bag's plain topics."""
    current_topic: str | None = None
    temperature_topic: str | None = None

    @property
    def decimal_mark(self) -> str | None:
        """The character that `decimal` names."""
        return {"point": ".", "comma": ",", None: None}[self.decimal]
