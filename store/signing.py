"""Signatures for links and webhooks, all derived from one secret that every process shares."""

import base64
import hmac
import secrets

from sqlalchemy import select

from store.database import Database
from store.tables import Secret


class Signer:
    def __init__(self, secret: str) -> None:
        self._secret = secret.encode()

    def link_signature(self, tenant: str, subject_id: str, expires: int) -> str:
        return self._derive(f"link {tenant} {subject_id} {expires}").hex()

    def webhook_secret(self, tenant: str) -> str:
        """Each tenant has its own, so that none can forge another's webhooks."""
        return "whsec_" + base64.b64encode(self._webhook_key(tenant)).decode()

    def webhook_headers(self, tenant: str, message_id: str, timestamp: int, body: bytes) -> dict[str, str]:
        """As the Standard Webhooks specification has them."""
        digest = hmac.digest(
            self._webhook_key(tenant), f"{message_id}.{timestamp}.".encode() + body, "sha256"
        )
        return {
            "webhook-id": message_id,
            "webhook-timestamp": str(timestamp),
            "webhook-signature": "v1," + base64.b64encode(digest).decode(),
        }

    def _webhook_key(self, tenant: str) -> bytes:
        return self._derive(f"webhook {tenant}")

    def _derive(self, purpose: str) -> bytes:
        return hmac.digest(self._secret, purpose.encode(), "sha256")


def stored_secret(database: Database) -> str:
    """Made by whichever process asks first."""
    proposal = database.upsert(Secret).values(name="signing", value=secrets.token_hex(32))
    with database.connection() as connection:
        connection.execute(proposal.on_conflict_do_nothing())
        return connection.scalars(select(Secret.value).where(Secret.name == "signing")).one()
