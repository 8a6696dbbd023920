"""Replacing a store so that, whenever the job is killed, the old one or the new one is whole.

The new store is written inside the old. Readers turn to it once its record says that it is whole;
only then are its files put in the old ones' place, and it is removed last.
"""

from gpdgrid.jobs.claim import remove_arrays
from gpdgrid.storage.inventory import METADATA, RECORD, RUN_GROUP, SUCCESSOR
from gpdgrid.storage.location import Location


def is_worth_keeping(store: Location) -> bool:
    """Whether a run came to its end here. Early stores do not say, and get the benefit."""
    return (store.read_record() or {}).get("whole", True) and (store / METADATA).exists()


def promote(store: Location) -> None:
    """Put a whole successor in the store's place. After a kill, the next job calls this again."""
    successor = store / SUCCESSOR
    record = successor.read_record()
    if record is not None and not record.get("whole"):
        return
    if record is not None:
        remove_arrays(store, {*(store.read_record() or {}).get("members", []), *record["members"]})
        keys = [key for key in successor.keys() if not key.startswith((RUN_GROUP, METADATA))]  # noqa: SIM118
        successor.copy_files(keys, store)
        successor.copy_files([METADATA], store)
        store.write_record(record)
        (successor / RECORD).remove()
    successor.remove()
