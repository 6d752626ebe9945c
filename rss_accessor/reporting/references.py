"""The works that a methods section may cite, by the authors and year that its sentences give."""

_JASA = "Journal of the American Statistical Association"
_JRSS = "Journal of the Royal Statistical Society B"
SOURCES = {
    "Aalen and Johansen 1978": "Aalen OO, Johansen S (1978). An empirical transition matrix for "
    "non-homogeneous Markov chains based on censored observations. Scandinavian Journal of "
    "Statistics 5, 141–150.",
    "Awan and Chappell 2025": "Awan N, Chappell RJ (2025). Survival analysis under ranked set "
    "sampling. arXiv:2512.22659.",
    "Binder 1983": "Binder DA (1983). On the variances of asymptotically normal estimators from "
    "complex surveys. International Statistical Review 51, 279–292.",
    "Binder 1992": "Binder DA (1992). Fitting Cox's proportional hazards models from survey data. "
    "Biometrika 79, 139–147.",
    "Brookmeyer and Crowley 1982": "Brookmeyer R, Crowley J (1982). A confidence interval for the "
    "median survival time. Biometrics 38, 29–41.",
    "Cox 1972": f"Cox DR (1972). Regression models and life-tables. {_JRSS} 34, 187–220.",
    "Deville and Särndal 1992": "Deville J-C, Särndal C-E (1992). Calibration estimators in survey "
    f"sampling. {_JASA} 87, 376–382.",
    "Efron 1977": "Efron B (1977). The efficiency of Cox's likelihood function for censored data. "
    f"{_JASA} 72, 557–565.",
    "Fine and Gray 1999": "Fine JP, Gray RJ (1999). A proportional hazards model for the "
    f"subdistribution of a competing risk. {_JASA} 94, 496–509.",
    "Gray 1988": "Gray RJ (1988). A class of K-sample tests for comparing the cumulative incidence "
    "of a competing risk. Annals of Statistics 16, 1141–1154.",
    "Kaplan and Meier 1958": "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete "
    f"observations. {_JASA} 53, 457–481.",
    "McIntyre 1952": "McIntyre GA (1952). A method for unbiased selective sampling, using ranked "
    "sets. Australian Journal of Agricultural Research 3, 385–390.",
    "Rao and Scott 1984": "Rao JNK, Scott AJ (1984). On chi-squared tests for multiway contingency "
    "tables with cell proportions estimated from survey data. Annals of Statistics 12, 46–60.",
    "Strzalkowska-Kominiak and Mahdizadeh 2014": "Strzalkowska-Kominiak E, Mahdizadeh M (2014). "
    "On the Kaplan–Meier estimator based on ranked set samples. Journal of Statistical Computation "
    "and Simulation 84, 2577–2591.",
    "Turnbull 1976": "Turnbull BW (1976). The empirical distribution function with arbitrarily "
    f"grouped, censored and truncated data. {_JRSS} 38, 290–295.",
}


def with_sources(paragraph: str) -> str:
    """The paragraph, and below it a line for each work that it cites."""
    cited = [full for short, full in SOURCES.items() if short in paragraph]
    return "\n".join([paragraph, "", "References", *cited]) if cited else paragraph
