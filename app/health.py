from fastapi import APIRouter

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def check_liveness() -> dict[str, str]:
    """Answers whenever the process does, even while the solver warms up."""
    return {"status": "ok"}
