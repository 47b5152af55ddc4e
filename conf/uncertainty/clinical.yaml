# The doubt in the inputs of facility=clinical. Every range is ours; a reason says where one follows a source.
# All are factors on the base value, so they follow a value that you change, and fit any table of groups.
# low and high of a lognormal are its central 95%. search is how far to look for break-even values.
# The worth of a QALY is a choice, so it is not drawn: the acceptability curves run over it.
infection.beta:
  {distribution: lognormal, low: 0.1, high: 10, relative: true, search: [0.1, 100],
   reason: "The yearly risk, where base_risk is unset. Ten times is that of Mullie and others 2017"}
groups.all.base_risk:
  {distribution: lognormal, low: 0.33, high: 3, relative: true, search: [0.1, 10],
   reason: A unit's own risk rests on few infections}
disease.first_year:
  {distribution: lognormal, low: 0.5, high: 2, relative: true,
   reason: "Five-year risks of 3% to 15% are in use for recent contacts"}
disease.second_year:
  {distribution: lognormal, low: 0.33, high: 3, relative: true, reason: The base value is a remainder}
disease.progression:
  {distribution: lognormal, low: 0.6, high: 1.67, relative: true,
   reason: "The source gives 0.047% to 0.12% a year"}
disease.case_qalys:
  {distribution: triangular, low: 0.25, high: 1.25, relative: true,
   reason: "Half of the loss comes after cure, and staff are younger than most patients"}
disease.treatment_qalys:
  {distribution: lognormal, low: 0.2, high: 5, relative: true,
   reason: "From toxicity alone to nine months of feeling a little worse"}
disease.active_cost:
  {distribution: lognormal, low: 0.5, high: 4, relative: true,
   reason: A health worker's case also brings a contact investigation}
disease.treatment_cost:
  {distribution: triangular, low: 0.85, high: 1.6, relative: true,
   reason: The CDC's regimens cost 355 to 648 US dollars}
disease.uptake:
  {distribution: triangular, low: 0.4, high: 2.2, relative: true,
   reason: "It depends on the programme, and may be far higher after a recent infection"}
disease.completion:
  {distribution: triangular, low: 0.8, high: 1.35, relative: true,
   reason: "In the source, 95% finished four months of rifampin"}
confirm.false_repeat:
  {distribution: lognormal, low: 0.4, high: 2.5, relative: true,
   reason: A repeat within weeks need not agree as one after six months does}
cost.qaly:
  {range: [0.5, 2], relative: true, search: [0.1, 100], reason: "The source gives 51,000 to 209,000 US dollars"}
cost.cs:
  {distribution: gamma, mean: 1, sd: 0.3, relative: true, reason: &fee A hospital's cost is not Medicare's fee}
cost.cb:
  {distribution: gamma, mean: 1, sd: 0.3, relative: true, search: [0.1, 4], reason: *fee}
clinic.skin_minutes:
  {distribution: triangular, low: 0.5, high: 1.5, relative: true, reason: &guess The base value is itself a guess}
clinic.blood_minutes:
  {distribution: triangular, low: 0.5, high: 1.5, relative: true, reason: *guess}
groups.all.wage:
  {distribution: gamma, mean: 1, sd: 0.1, relative: true,
   reason: "Pay is known, but what an hour away from work costs is less so"}
groups.all.prevalence:
  {distribution: lognormal, low: 0.5, high: 2, relative: true,
   reason: "The base values are the general population's, not those of hires"}
groups.all.traced:
  {distribution: triangular, low: 0.18, high: 1.88, relative: true, reason: "From 7% observed to 75% assumed"}
groups.all.skin_fp:
  {distribution: lognormal, low: 0.33, high: 3, relative: true,
   reason: &standard There is no gold standard for latent infection to measure a test against}
groups.all.blood_fp:
  {distribution: triangular, low: 0.2, high: 1.7, relative: true,
   reason: "From 0.7% in Stout and others 2018 to 5% in Mullie and others 2017"}
groups.all.skin_fn:
  {distribution: triangular, low: 0.3, high: 1.7, relative: true, reason: *standard}
groups.all.blood_fn:
  {distribution: triangular, low: 0.15, high: 1.5, relative: true,
   reason: "From 5% in Mullie and others 2017 to 48% for QuantiFERON in the source"}
discount:
  {range: [0.98, 1.02], relative: true,
   reason: "Two points either way. It is a choice and not an unknown, so it is not drawn"}
