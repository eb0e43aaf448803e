"""The link from one page of a list to the next."""

from urllib.parse import urlencode

from fastapi import APIRouter, Request

from dppm_service.dependencies import resources


def next_page(
    request: Request, router: APIRouter, limit: int, cursor: object, **filters: object
) -> str | None:
    if not cursor:
        return None
    given = {"limit": limit, "cursor": cursor} | filters
    query = urlencode({field: value for field, value in given.items() if value})
    return f"{resources(request).settings.root_path}{router.prefix}?{query}"
