"""A hook for MkDocs that typesets formulas as MathML, so that the site needs no script or font."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.formulas")

# What pymdownx.arithmatex makes of $...$ and $$...$$.
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
UNKNOWN_COMMAND = re.compile(r">(\\[A-Za-z]+)<")
CODE = re.compile(r"<(code|pre)\b.*?</\1>", re.DOTALL)

# Where browsers space differently from TeX: around "log", "/" and "~", and in "(-x)" and "(t-)".
FUNCTION = r"<m[io]>(?:log|ln|exp|min|max)</m[io]>"
THIN = '<mspace width="0.17em"/>'
TIGHT = 'lspace="0" rspace="0"'
SPACING = {
    rf"({FUNCTION})(?=<mi|<msu|<mover|<mn|<mfrac)": rf"\1{THIN}",
    rf"(</mi>|</mn>|</msub>|</msup>|&#x00029;</mo>)(?={FUNCTION})": rf"\1{THIN}",
    r"(&#x0002[8C];</mo>|&#x0003D;</mo>)<mo>&#x02212;": r'\1<mo form="prefix">&#x02212;',
    r"<mo>(&#x0002F;|&#x0002E;|min|max)</mo>": rf"<mo {TIGHT}>\1</mo>",
    r"<mo>&#x02212;</mo>(?=<mo[^>]*>&#x00029;)": rf"<mo {TIGHT}>&#x02212;</mo>",
    # A prime is already raised and small.
    r"<msup>(<mi>[^<]+</mi>)<mi>&#x02032;</mi></msup>": r"<mrow>\1<mi>&#x02032;</mi></mrow>",
    r"<mi>&#x0007E;</mi>": "<mo>&#x0223C;</mo>",
}


def on_page_content(content, page, **_):
    def typeset(match):
        tag, latex = match[1], html.unescape(match[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        for command in UNKNOWN_COMMAND.findall(mathml):
            log.warning("%s: cannot typeset %s in %s", page.file.src_uri, command, latex)
        for pattern, spaced in SPACING.items():
            mathml = re.sub(pattern, spaced, mathml)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    content = MARKED.sub(typeset, content)
    for rest in re.findall(r"\$.{0,40}", CODE.sub("", content)):
        log.warning("%s: a formula was not recognised, at %s", page.file.src_uri, rest)
    return content
