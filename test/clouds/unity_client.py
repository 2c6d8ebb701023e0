"""Holds a stand-in for Unity Catalog, and the requests that it was sent, to the makers' own client."""

import asyncio
import json
import sys

from unitycatalog import client as main
from unitycatalog import delta

url, calls = sys.argv[1], json.loads(sys.argv[2])

REQUESTS = {
    "/tables": main.CreateTable,
    "/schemas": main.CreateSchema,
    "/temporary-path-credentials": main.GenerateTemporaryPathCredential,
    "/temporary-table-credentials": main.GenerateTemporaryTableCredential,
}


def connect(package):
    configuration = package.Configuration(host=f"{url}/api/2.1/unity-catalog")
    return package.ApiClient(configuration, header_name="Authorization", header_value="Bearer dummy-token")


async def check():
    # The client drops a key that it does not know, so what comes back shows a misspelt one.
    requests = [REQUESTS.get(call["path"], delta.DeltaUpdateTableRequest).from_dict(call["body"]) for call in calls]
    async with connect(main) as api, connect(delta) as delta_api:
        table = await main.TablesApi(api).get_table("main.shop.pots")
        loaded = await delta.DeltaTablesApi(delta_api).load_table("main", "shop", "pots")
        credentials = await main.TemporaryCredentialsApi(api).generate_temporary_table_credentials(
            main.GenerateTemporaryTableCredential(table_id=table.table_id, operation="READ")
        )
    return {
        "requests": [request.to_dict() for request in requests],
        "location": table.storage_location,
        "columns": loaded.metadata.columns.to_dict()["fields"],
        "sas": credentials.azure_user_delegation_sas.sas_token,
    }


print(json.dumps(asyncio.run(check())))
