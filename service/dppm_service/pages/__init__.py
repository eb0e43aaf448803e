"""What people look at: the `/` page, and a job's report and figures."""

from fastapi import APIRouter

from dppm_service.pages import home, views

__all__ = ["router"]

router = APIRouter()
router.include_router(views.router)
router.include_router(home.router)
