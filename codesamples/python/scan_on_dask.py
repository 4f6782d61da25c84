"""Open memos on a Dask cluster: python scan_on_dask.py FILE_OR_FOLDER [SCHEDULER]

Each file is a task, so the workers must see the files under the same paths. They need cip83 installed,
and they are sent the passphrase in MEMO_PASSPHRASE.
"""

import json
import os
import sys
from pathlib import Path

from distributed import Client, LocalCluster

import cip83


def main(path: str, scheduler: str | None = None) -> None:
    cluster = scheduler or LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with Client(cluster) as client:
        results = cip83.scan(
            Path(path),
            passphrases=os.environ.get("MEMO_PASSPHRASE"),
            executor=client.get_executor(pure=False),
            jobs=sum(client.nthreads().values()),
        )
        for result in results:
            print(json.dumps(result.to_dict()))


if __name__ == "__main__":
    main(*sys.argv[1:])
