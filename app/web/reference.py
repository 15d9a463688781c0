"""The API reference at /docs. Swagger UI comes from an installed package, so it works offline."""

from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

ASSETS = "docs/assets"


def install(app: FastAPI) -> None:
    # Addresses are relative, so the page also works under a proxy's prefix.
    page = get_swagger_ui_html(
        title=f"{app.title} API",
        openapi_url="openapi.json",
        swagger_js_url=f"{ASSETS}/swagger-ui-bundle.js",
        swagger_css_url=f"{ASSETS}/swagger-ui.css",
        swagger_favicon_url="data:,",
        swagger_ui_parameters={"validatorUrl": None, "displayOperationId": True},
    ).body
    policy = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"

    @app.get("/docs", include_in_schema=False)
    async def show_reference() -> HTMLResponse:
        return HTMLResponse(page, headers={"Content-Security-Policy": policy})

    app.mount(f"/{ASSETS}", StaticFiles(packages=[("fastapi_offline", "static")]))
