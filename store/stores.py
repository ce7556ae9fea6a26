"""Everything that lasts, opened from the settings."""

import logging
import os
import time
from functools import cached_property

from store.database import OUTAGES, Database
from store.errors import SetupError
from store.files import Files
from store.jobs import Jobs
from store.loose import LooseObjects
from store.objects import Objects
from store.queue import Queue
from store.quotas import Quotas
from store.roster import Roster
from store.scratch import Scratch
from store.settings import Settings
from store.signing import Signer, stored_secret
from store.uploads import Uploads
from store.webhooks import Webhooks

log = logging.getLogger(__name__)


class Stores:
    def __init__(self, settings: Settings) -> None:
        lease = settings.lease_seconds
        self.settings = settings
        self.scratch = Scratch(settings.scratch_dir, min_free_bytes=settings.min_free_bytes)
        self.database = Database(settings.database_url, lease_seconds=lease)
        self.objects = Objects(settings.storage_url)
        self.quotas = Quotas(self.database, settings)
        self.loose = LooseObjects(self.database, self.objects, lease_seconds=lease)
        self.files = Files(self.database, self.loose, self.quotas)
        self.uploads = Uploads(
            self.database,
            self.objects,
            self.loose,
            self.files,
            self.quotas,
            expiry_seconds=settings.upload_expiry_seconds,
        )
        self.queue = Queue(
            self.database, self.files, self.quotas, lease_seconds=lease, max_attempts=settings.max_attempts
        )
        self.jobs = Jobs(self.database, self.files, self.queue, self.quotas)
        self.webhooks = Webhooks(self.database, retry_seconds=settings.webhook_retry_seconds)
        self.roster = Roster(self.database)

    @cached_property
    def signer(self) -> Signer:
        key = self.settings.secret_key
        return Signer(key.get_secret_value() if key else stored_secret(self.database))

    def prepare(self) -> None:
        """Get ready for work. The database may be starting too, so this waits for it."""
        self._make_scratch()
        deadline = time.monotonic() + self.settings.max_outage_seconds
        while True:
            try:
                self.database.migrate()
                _ = self.signer  # Loaded now, so that no request waits for it.
                return
            except OUTAGES as error:
                cause = str(getattr(error, "orig", error)).strip()
                if time.monotonic() > deadline:
                    raise SetupError(f"Cannot use the database: {cause}") from None
                log.warning("waiting for the database", extra={"cause": cause})
                time.sleep(1)

    def _make_scratch(self) -> None:
        root = self.scratch.root
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(f"Cannot make {root}: {error.strerror}. Set UNCOMB_SCRATCH_DIR.") from None
        if not os.access(root, os.W_OK):
            raise SetupError(
                f"Cannot write in {root}. Set UNCOMB_SCRATCH_DIR to a folder for temporary files."
            )
