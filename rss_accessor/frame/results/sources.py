"""The works that a description of the methods cites."""

SOURCES = {
    "Aalen 1978": "Aalen O (1978). Annals of Statistics 6, 534–545.",
    "Awan and Chappell 2025": "Awan N, Chappell RJ (2025). Survival Analysis under Ranked Set "
    "Sampling. arXiv:2512.22659.",
    "Binder 1983": "Binder DA (1983). International Statistical Review 51, 279–292.",
    "Binder 1992": "Binder DA (1992). Biometrika 79, 139–147.",
    "Brookmeyer and Crowley 1982": "Brookmeyer R, Crowley J (1982). Biometrics 38, 29–41.",
    "Cox 1972": "Cox DR (1972). Journal of the Royal Statistical Society B 34, 187–220.",
    "Deville and Särndal 1992": "Deville J-C, Särndal C-E (1992). Journal of the American "
    "Statistical Association 87, 376–382.",
    "Fine and Gray 1999": "Fine JP, Gray RJ (1999). Journal of the American Statistical "
    "Association 94, 496–509.",
    "Gray 1988": "Gray RJ (1988). Annals of Statistics 16, 1141–1154.",
    "Kaplan and Meier 1958": "Kaplan EL, Meier P (1958). Journal of the American Statistical "
    "Association 53, 457–481.",
    "McIntyre 1952": "McIntyre GA (1952). Australian Journal of Agricultural Research 3, 385–390.",
    "Rao and Scott 1984": "Rao JNK, Scott AJ (1984). Annals of Statistics 12, 46–60.",
    "Turnbull 1976": "Turnbull BW (1976). Journal of the Royal Statistical Society B 38, 290–295.",
}


def with_sources(paragraph: str) -> str:
    """The paragraph, and below it a line for each work that it cites."""
    cited = [full for short, full in SOURCES.items() if short in paragraph]
    return "\n".join([paragraph, "", "References", *cited]) if cited else paragraph
