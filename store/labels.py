"""Finding jobs by their metadata.

Each member is indexed by a digest. The databases' own JSON operators would read every job, and PostgreSQL's
refuse a document that holds a NUL. Digests are stored, so a change to them needs a migration.
"""

import hashlib
import json

from store.tables import Json


def label_digest(tenant: str, condition: str) -> str:
    """`condition` is `name=value`."""
    return hashlib.sha256(f"{tenant} {condition}".encode(errors="surrogatepass")).hexdigest()[:32]


def labels_of(job_id: str, tenant: str, spec: Json) -> list[Json]:
    """The rows of a job's labels. Text stands as it is, numbers and the like as in JSON."""
    conditions = {
        f"{name}={value if isinstance(value, str) else json.dumps(value)}"
        for name, value in spec.get("metadata", {}).items()
        if not isinstance(value, dict | list)
    }
    return [{"digest": label_digest(tenant, condition), "job_id": job_id} for condition in conditions]
