"""The OpenAPI description, made from the endpoints and the types that they trade."""

import re
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from controller.web.access import GRANTS
from controller.web.endpoints import ENDPOINTS, Endpoint
from controller.web.handlers.admitted import JSON
from controller.web.responses.common import Problem

ABOUT = (
    "Times are Unix seconds on the daemon's clock; a name that ends in `_s` is a length of time "
    "in seconds. Fields may be added. With no users configured, loopback needs no credentials."
)
QUERIES = {
    "route": {
        "description": "Keep to these routes",
        "schema": {"type": "array", "items": {"type": "string"}},
    },
    "q": {"description": "A part of a name or an id", "schema": {"type": "string"}},
}
IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Orders with the same key are carried out once",
    "schema": {"type": "string"},
}


@cache
def description() -> dict[str, Any]:
    types = [Problem, *(kind for e in ENDPOINTS for kind in (e.takes, e.returns) if kind)]
    references, components = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )
    schemas = dict(zip(types, references, strict=True))
    return {
        "openapi": "3.1.0",
        "info": {"title": "bushold", "version": version("bushold"), "description": ABOUT},
        "paths": {e.path: {e.method.lower(): _operation(e, schemas)} for e in ENDPOINTS},
        "components": {
            "schemas": components,
            "securitySchemes": {
                "user": {"type": "http", "scheme": "basic"},
                "vehicle": {"type": "apiKey", "in": "query", "name": "key"},
            },
        },
    }


def _operation(endpoint: Endpoint, schemas: dict[Any, dict[str, Any]]) -> dict[str, Any]:
    roles = [
        role for role, rights in GRANTS.items() if endpoint.right in rights and role != "local"
    ]
    schemes = dict.fromkeys("vehicle" if role == "vehicle" else "user" for role in roles)
    answer = {"schema": schemas[endpoint.returns]} if endpoint.returns else {}
    operation = {
        "operationId": endpoint.handler.__name__,
        "summary": endpoint.summary,
        "description": f"Open to: {', '.join(roles) or 'anyone'}.",
        "security": [{scheme: []} for scheme in schemes],
        "parameters": [
            {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
            for name in re.findall(r"\{(\w+)\}", endpoint.path)
        ]
        + [{"name": name, "in": "query", **QUERIES[name]} for name in endpoint.query]
        + [IDEMPOTENCY_KEY] * endpoint.path.endswith("/actions"),
        "responses": {
            "200": {"description": "Done", "content": {endpoint.media_type: answer}},
            "4XX": {"description": "Refused", "content": {JSON: {"schema": schemas[Problem]}}},
        },
    }
    if endpoint.takes:
        content = {JSON: {"schema": schemas[endpoint.takes]}}
        return operation | {"requestBody": {"required": True, "content": content}}
    return operation
