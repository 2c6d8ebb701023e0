"""Holds a stand-in for Unity Catalog, and the requests that it was sent, to the makers' own client."""

import asyncio
import json
import sys
import urllib.request

from unitycatalog import client as main

# The release has the Delta API's models, but lacks its ApiClient and the file that would import this.
from unitycatalog.delta.internal.serde import delta_data_type_module  # noqa: F401
from unitycatalog.delta.models.delta_load_table_response import DeltaLoadTableResponse
from unitycatalog.delta.models.delta_data_type import DeltaDataType
from unitycatalog.delta.models.delta_struct_type import DeltaStructType

# The generated parser of a struct drops its fields. The client's parser of any type does not.
DeltaStructType.from_dict = DeltaDataType.from_dict

url, calls = sys.argv[1], json.loads(sys.argv[2])

REQUESTS = {
    "/tables": main.CreateTable,
    "/schemas": main.CreateSchema,
    "/temporary-path-credentials": main.GenerateTemporaryPathCredential,
    "/temporary-table-credentials": main.GenerateTemporaryTableCredential,
}


def connect():
    configuration = main.Configuration(host=f"{url}/api/2.1/unity-catalog")
    return main.ApiClient(configuration, header_name="Authorization", header_value="Bearer dummy-token")


def load_table():
    address = f"{url}/api/2.1/unity-catalog/delta/v1/catalogs/main/schemas/shop/tables/pots"
    with urllib.request.urlopen(urllib.request.Request(address, headers={"Authorization": "Bearer dummy-token"})) as reply:
        return DeltaLoadTableResponse.from_json(reply.read())


async def check():
    # The client drops a key that it does not know, so what comes back shows a misspelt one.
    requests = [REQUESTS[call["path"]].from_dict(call["body"]) for call in calls]
    loaded = load_table()
    async with connect() as api:
        table = await main.TablesApi(api).get_table("main.shop.pots")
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
