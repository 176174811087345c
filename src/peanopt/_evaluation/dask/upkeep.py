"""What runs on the Dask scheduler while a run lasts."""

from typing import Any

_PERIOD = 0.5  # Seconds. Dask gives up no worker after less than 5.


def start_upkeep(client: Any, run: str) -> None:
    """It runs until `stop_upkeep` or the client's end, and then drops the run's records."""

    def upkeep(owner: str, period: float, dask_scheduler: Any) -> None:  # It is sent by value.
        from distributed.metrics import time

        scheduler = dask_scheduler

        def again() -> None:
            kept = scheduler.task_metadata.get(run, {})
            if kept.get("closed") or owner not in scheduler.clients:
                scheduler.task_metadata.pop(run, None)
                return
            scheduler.loop.call_later(period, again)
            # A trial that holds the GIL stops its worker's heartbeat, and Dask would kill it after
            # `worker-ttl`. A node that is really gone still loses its connection, by TCP keepalive.
            for _, _, address, _, _, in_child in filter(None, kept.get("started", {}).values()):
                if address in scheduler.workers and not in_child:
                    scheduler.workers[address].last_seen = time()
            # Dask gives a new worker no task that had preferred another, even one that is gone.
            unscheduled = [
                task.key
                for task in (scheduler.unrunnable if scheduler.running else ())
                if task.loose_restrictions and str(task.key).startswith("peanopt-")
            ]
            if unscheduled:
                scheduler.transitions(dict.fromkeys(unscheduled, "processing"), f"{run}-{time()}")

        again()

    client.run_on_scheduler(upkeep, client.id, _PERIOD)


def stop_upkeep(client: Any, run: str) -> None:
    client.set_metadata([run, "closed"], True)
