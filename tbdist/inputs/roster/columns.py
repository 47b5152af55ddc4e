"""The columns of a roster, and the headings under which exports give them."""

from tbdist.inputs.layout import Layout
from tbdist.model.description import Description, Unit

_COLUMNS = {
    "title": Description("The job"),
    "department": Description("The department"),
    "site": Description("The site"),
    "hire_date": Description("The dates on which people were hired"),
    "leaving_date": Description("The dates on which people left"),
    "hourly_pay": Description("Pay per hour", Unit.MONEY),
    "annual_pay": Description("Pay per year", Unit.MONEY),
    "pay": Description("Pay for any period", Unit.MONEY),
    "pay_basis": Description("The period of pay"),
    "fte": Description("Each person's share of full time", Unit.SHARE),
    "hours": Description("Each person's working hours", Unit.HOURS),
    "bcg": Description("Who had BCG"),
    "prior_positive": Description("Who has tested positive before"),
    "status": Description("Who has left"),
    "id": Description("Each person's own number"),
}
_SYNONYMS = {
    "title": "job title, job, position, position title, role, occupation",
    "department": "dept, department name, unit, ward",
    "hire_date": "hired, hire, date hired, date of hire, start date, start, started, date joined",
    "leaving_date": "left, leave date, date left, date of leaving, end date, end, termination date, "
    "term date, terminated, separation date, exit date",
    "pay": "wage, salary, rate, pay rate, base pay, compensation",
    "hourly_pay": "hourly rate, hourly wage, pay per hour",
    "annual_pay": "annual salary, yearly salary, yearly pay",
    "pay_basis": "pay type, pay unit, rate type, pay per",
    "bcg": "bcg vaccinated, bcg vaccine, bcg vaccination, bcg status, bcg history",
    "status": "employment status, employee status",
    "id": "employee id, emp id, staff id, employee number, employee no, staff number",
}

_NAME = "(name|title)?(desc|description)?"
_WORKER = "(employee|employment|emp|empl|worker|staff|person|personnel|associate)"
_BASE = "(current|base|basic|regular)*"
_PAY = "(pay|salary|wages?|compensation|comp|rate|rateofpay)(rate)?(amount)?"
_EARLIER = "(prior|previous|previously|prev|past|earlier|known|history|historyof|hx|hxof|ever)"
_TB = "(tb|ppd|tst|igra|qft|skin|blood|test|tested|result)*"


def _date_of(event: str) -> str:
    return f"{_WORKER}?(date(of)?({event})|({event})(effective)?(date|dt|on))"


_PATTERNS = {
    "title": (
        f"(primary|current)?(job|position|business|working|class|post)(profile|role|class|classification)?{_NAME}",
        "designation|job(family|category|code(title|name|desc|description))",
    ),
    "department": (
        f"(home|primary|current)?(department|dept|unit){_NAME}",
        f"costcent(er|re){_NAME}",
        "(supervisory)?organi[sz]ation|orgunit|division",
    ),
    "site": (
        f"(work|primary|home)?(site|campus){_NAME}",
        f"(work|primary)?(location|facility|hospital){_NAME}",
    ),
    "hire_date": (
        _date_of("(current|latest|last|mostrecent)hire"),
        _date_of("hired?|start|started|join|joined|joining|commencement") + "|doh|doj|employmentdate",
        _date_of("(initial|original|orig|first)(hire|start)"),
    ),
    "leaving_date": (
        _date_of(
            "(actual)?(termination|terminated|termed|term|separation|separated|exit|leaving|left|departure)"
        ),
        "last(day|date)(worked|ofwork|ofemployment|ofservice|employed)|lastworkingday|employmentend(date)?",
    ),
    "hourly_pay": (f"{_BASE}(hourly{_BASE}({_PAY})?|{_PAY}(perhour|hourly))",),
    "annual_pay": (f"{_BASE}((annual|annuali[sz]ed|yearly){_BASE}{_PAY}|{_PAY}(peryear|perannum|annual))",),
    "pay": (f"{_BASE}{_PAY}", f"{_BASE}(monthly|semimonthly|biweekly|fortnightly|weekly|daily){_BASE}{_PAY}"),
    "pay_basis": (f"{_BASE}{_PAY}(basis|type|unit)", f"({_BASE}{_PAY})?(frequency|freq)|payperiod"),
    "bcg": (
        "(had|has|received|prior|historyof)?bcg(vaccinated|vaccine|vaccination|given|received)?(status|yn)?",
    ),
    "prior_positive": (
        f"(has|had)?{_TB}({_EARLIER}{_TB}(positive|pos|reactor|ltbi)|(positive|pos|ltbi){_TB}(history|hx))"
        f"{_TB}(date|flag|yn)?",
    ),
    "status": (
        f"({_WORKER}|hr|active|current)status",
        "(job|work|position|assignment|payroll)status|(is|currently)?(active|employed)(flag|yn)?",
    ),
    "id": (f"{_WORKER}(id|number|num|no|nbr)",),
}
ROSTER = Layout(
    "a roster",
    _COLUMNS,
    required=("title", "hire_date"),
    max_rows=100_000,
    max_megabytes=20,
    synonyms=_SYNONYMS,
    patterns=_PATTERNS,
    only_chosen=("fte", "hours"),
    is_private=True,
)
