# Two brands of blood test, on the clinical preset. docs/hospital.md works through it.
#
# The values are from separate studies. One that set the two side by side found no significant
# difference (doi 10.1186/s12879-023-08008-2), so put your own laboratory's figures in their place.
defaults:
  - config
  - override facility: clinical
  - _self_

# Both have the preset's price for a blood test until you state one.
tests:
  tspot:
    like: blood
    fp: 0.014 # King and others 2015: at most 1.4% in healthcare workers
    fn: 0.12 # Diel and others 2010, doi 10.1378/chest.09-2350: 88% sensitive in active TB
    words: [T-SPOT, T-SPOT.TB]
  qft:
    like: blood
    fp: 0.03 # Moon and others 2017, PMID 28298455: 3.0% positive in staff with no risk factor
    fn: 0.19 # Diel and others 2010: the earlier in-tube test is 81% sensitive in active TB
    words: [QFT-Plus, QuantiFERON]

# The question is which brand to buy, so the skin test is left out of it.
groups:
  all:
    allowed_tests: [tspot, qft]
