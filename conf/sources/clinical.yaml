# What the report says of each input of facility=clinical. An input that is not listed is assumed.
# Journal values are from abstracts and tables, not from full texts.
price_year: 2020
# Money that is in another year's dollars. None is adjusted for inflation.
other_price_years:
  cost.qaly: 2019
published:
  discount: A 3% rate, as in Mullie and others 2017, doi 10.1186/s12916-017-0865-x
  cost.cs: Medicare's fee for CPT 86580, from the economic methods of Tabby2, github.com/PPML/tabby2
  cost.cb: Medicare's fee for CPT 86480, from the economic methods of Tabby2
  cost.cx: Medicare's fee for CPT 71046, from the economic methods of Tabby2
  cost.qaly: Vanness and others 2021, doi 10.7326/M20-1392; 104,000 US dollars, rounded
  skin_fp: Doan and others 2017, PMC5705142; 21% with BCG, and the middle of 0 to 1% without
  skin_fn: Doan and others 2017; sensitivity 84%
  blood_fp: Doan and others 2017; T-SPOT.TB specificity 97%
  blood_fn: Doan and others 2017; T-SPOT.TB sensitivity 68%
  prevalence: PMC8016318; 1.0% born in the US and 13.9% born abroad, taking BCG to mean born abroad
  confirm.false_repeat: Dorman and others 2014, PMID 24299555; 27 of 118 T-SPOT.TB conversions were not negative six months later
  disease.first_year: Menzies and others 2021, PMC7707158; 3.8% in the first year, less progression
  disease.progression: PMID 38290139; reactivation in the US
  disease.years_left: US life expectancy at ages 35 to 44, from the economic methods of Tabby2
  disease.active_cost: The economic methods of Tabby2; direct cost of treatment, with no contact investigation
  disease.case_qalys: Menzies and others 2025, PMID 39928299; all ages, with deaths and lasting damage
  disease.uptake: Swift and others 2020, doi 10.1093/cid/ciz817; 193 of 470 health workers
  disease.completion: Swift and others 2020; 137 of 193
  disease.efficacy: Mullie and others 2017, table 1
  disease.treatment_cost: CDC, Estimates for Latent TB Infection Treatment Costs; three months of isoniazid and rifapentine, self-administered
assumed:
  infection.beta: &risk >-
    Set for a yearly risk of 0.03%, and 0.1% in high-risk work. That is a tenth of the risks in Mullie and others 2017,
    which would give several times the US count of cases
  transmission: *risk
  patient_contact: *risk
  base_risk: Unset, so the risk is transmission × beta × patient_contact
  infection.persistent: A missed infection stays until it is found or its carrier leaves
  infection.infectious_share: The yearly progression, as if an active case were infectious for a year
  infection.contact: Groups do not infect each other
  cu: &health Health is counted in QALYs instead
  cost.cu: *health
  confirm.skin: &second A blood test confirms every positive
  confirm.blood: *second
  exposure.test: It takes one visit, and BCG does not affect it
  schedules.same_test: A change of test cannot be told from a conversion
  disease.second_year: What is left of the 7.9% in 25 years of Menzies and others 2021, all put in the second year
  disease.treatment_qalys: >-
    Between under 0.001, if only toxicity counts (Tabby2), and 0.02, for nine months at a utility of 0.97
    (doi 10.1186/s12916-019-1261-5)
  disease.treat_false_positives: A clinic cannot tell a confirmed false positive from an infection
  attendance: No measured value was found
  traced: Between the 7% seen by Dobler and others 2018, doi 10.1093/cid/cix861, and the 75% that Mullie and others 2017 assume
  exposure_rate: The recognised exposures of Mullie and others 2017; 75% of 1.3%, or of 4.4% in high-risk work
  headcount: A made-up hospital with 17% of its staff born abroad, as in the US health workforce (Migration Policy Institute, 2015 data)
  wage: &round A round figure
  leave: *round
  arrivals: As many as leave
  clinic.skin_minutes: &none No published value was found
  clinic.blood_minutes: *none
  clinic.xray_minutes: *none
  clinic.missed_reading: *none
  clinic.wait_minutes: *none
