"""Questions a file whose amounts seem to be in another currency."""

from collections.abc import Collection

from tbdist.inputs.table import Table
from tbdist.model.parameters import Currency

_CODES_BY_SIGN = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP BRL UYU JMD TTD NAD FJD",
    "us$": "USD",
    "c$": "CAD",
    "ca$": "CAD",
    "a$": "AUD",
    "au$": "AUD",
    "€": "EUR",
    "£": "GBP EGP",
    "¥": "JPY CNY",
    "₹": "INR",
}


def question_signs(table: Table, signs: Collection[str], currency: Currency) -> None:
    """Warns if amounts carry the sign or code of another currency than the run's."""
    others = [sign for sign in signs if currency.code not in _CODES_BY_SIGN.get(sign, sign.upper()).split()]
    if others:
        names = sorted({"a dollar sign" if "$" in sign else sign.upper() for sign in others})
        table.warn(
            f"some amounts carry {' and '.join(names)}, but were read as {currency.code}, since nothing that "
            "you state is converted. If they are in another currency, set currency.code and currency.per_dollar."
        )
