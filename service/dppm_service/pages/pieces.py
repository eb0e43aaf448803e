"""Rendering the page and the pieces of it that its script fetches."""

from typing import Any

from fastapi import Response
from fastapi.responses import HTMLResponse

from dppm.report.html import templates_of
from dppm.segments.rules.sql import DIALECTS
from dppm_service.offload import compute
from dppm_service.pages.wording import in_page_words

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

_templates = templates_of("dppm_service.pages")
_templates.filters["in_page_words"] = in_page_words
_templates.globals["dialects"] = DIALECTS


async def piece(template: str, **values: Any) -> Response:
    text = await compute(lambda: _templates.get_template(template).render(values))
    return HTMLResponse(text, headers={"Content-Security-Policy": _POLICY})
