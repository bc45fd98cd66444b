"""The headers of WHO's columns as its data dictionary gives them, which some copies have."""

_RATE = "per 100 000 population"
_RESISTANT = "TB cases with rifampicin resistant TB"
_ESTIMATES = {
    "e_inc_100k": f"Estimated incidence (all forms) {_RATE}",
    "e_inc_tbhiv_100k": f"Estimated incidence of TB cases who are HIV-positive {_RATE}",
    "e_tbhiv_prct": "Estimated HIV in incident TB (percent)",
    "e_mort_100k": f"Estimated mortality of TB cases (all forms) {_RATE}",
    "e_mort_exc_tbhiv_100k": f"Estimated mortality of TB cases (all forms, excluding HIV) {_RATE}",
    "e_mort_tbhiv_100k": f"Estimated mortality of TB cases who are HIV-positive {_RATE}",
    "e_inc_rr_num": "Estimated incidence of rifampicin resistant TB (absolute number)",
    "e_rr_pct_new": f"Estimated percentage of new {_RESISTANT}",
    "e_rr_pct_ret": f"Estimated percentage of previously treated {_RESISTANT}",
}

LONG_HEADERS = {
    "country": ["Country or territory name"],
    "iso2": ["ISO 2-character country/territory code"],
    "iso3": ["ISO 3-character country/territory code"],
    "iso_numeric": ["ISO numeric country/territory code"],
    "e_pop_num": ["Estimated total population number"],
    "c_newinc_100k": [
        "Case notification rate, which is the total of new and relapse cases and cases with "
        f"unknown previous TB treatment history {_RATE} (calculated)"
    ],
} | {
    column + end: [header + words]
    for column, header in _ESTIMATES.items()
    for end, words in [("", ""), ("_lo", ", low bound"), ("_hi", ", high bound")]
}
