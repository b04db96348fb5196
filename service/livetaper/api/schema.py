"""`python -m livetaper.api.schema` prints the OpenAPI schema, with no service running."""

import json

from livetaper.api.app import create_api

if __name__ == "__main__":
    print(json.dumps(create_api().openapi()))
