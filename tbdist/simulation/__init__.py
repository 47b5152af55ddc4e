"""The second opinion: draws a facility's years person by person, and shares no formula with what it checks."""
