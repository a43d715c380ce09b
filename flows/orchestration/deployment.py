"""A served deployment on the Prefect server: which run is due, and what became of the others."""

import asyncio
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

from prefect import states
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import (
    DeploymentFilter,
    DeploymentFilterId,
    FlowRunFilter,
    FlowRunFilterExpectedStartTime,
)
from prefect.client.schemas.responses import FlowRunResponse, SetStateStatus
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.server.schemas.schedules import CronSchedule

from flows.orchestration.prefect_flow import scheduled_run
from flows.orchestration.supervising import Ending
from pipeline.common.text import counted

# A server needs a few seconds to make the first runs of a new schedule.
_SETTLING = timedelta(seconds=15)
_SECOND = timedelta(seconds=1)
_ACCEPTED = SetStateStatus.ACCEPT


class Deployment:
    """The deployment of one configuration. `skipped` hears of each run that is not executed."""

    def __init__(
        self,
        client: SyncPrefectClient,
        schedule: CronSchedule,
        skipped: Callable[[datetime, str], None],
    ) -> None:
        self._client, self._schedule, self._skipped = client, schedule, skipped
        self._since = datetime.now(UTC)
        self._checked_to = self._since + _SETTLING
        self._seen: set[datetime] = set()

    def apply(self, name: str, config_path: Path) -> None:
        """Creates the deployment, or replaces its schedule and resumes it."""
        self._id: UUID = RunnerDeployment.from_flow(
            scheduled_run,
            name=name,
            schedule=Cron(self._schedule.cron, timezone=self._schedule.timezone),
            paused=False,
            parameters={"config_path": str(config_path)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        ).apply()  # type: ignore[assignment]

    def take_next(self, now: datetime) -> FlowRunResponse | None:
        """Claims the run that is due. Of several from the schedule, the newest does for all."""
        due = self._client.get_scheduled_flow_runs_for_deployments([self._id], now)
        if not due:
            return None
        due.sort(key=due_at)
        schedules = {each.id for each in self._client.read_deployment(self._id).schedules}
        if old := [run for run in due if self._is_old(run, schedules)]:
            reason = "fell due while nothing was serving, or by an earlier schedule"
            for run in old:
                self._cancel(run, reason)
            self._skipped(due_at(old[-1]), f"{counted(len(old), 'run')} that {reason}.")
        due = [run for run in due if run not in old]
        for run in [run for run in due if run.auto_scheduled][:-1]:
            reason = "a later run is due, and reads the same files."
            self._cancel(run, reason)
            self._skipped(due_at(run), reason)
            self._seen.add(due_at(run))
            due.remove(run)
        for run in due:
            if self._client.set_flow_run_state(run.id, states.Pending()).status == _ACCEPTED:
                self._seen.add(due_at(run))
                return run
        return None

    def missed(self, now: datetime) -> Iterator[datetime]:
        """The times of the schedule for which the server has offered no run. Each comes once."""
        end = now - _SETTLING
        if end <= self._checked_to:
            return
        for time in asyncio.run(self._schedule.get_dates(start=self._checked_to, end=end)):
            if time > self._checked_to and time not in self._seen:
                if found := self._state_of_run_at(time):
                    self._skipped(time, f"the Prefect server has this run as {found} already.")
                else:
                    yield time
            self._checked_to = max(self._checked_to, time)
        self._seen = {time for time in self._seen if time > self._checked_to}

    def is_withdrawn(self, flow_run_id: UUID) -> bool:
        """Whether somebody has cancelled or deleted the run in Prefect."""
        try:
            state = self._client.read_flow_run(flow_run_id).state
        except ObjectNotFound:
            return True
        return state is not None and (state.is_cancelling() or state.is_cancelled())

    def conclude(self, flow_run_id: UUID, ending: Ending) -> None:
        """Tells the server how a run went, where the run itself could not say."""
        state = self._client.read_flow_run(flow_run_id).state
        if not state or state.name != ending.state:
            final = getattr(states, ending.state)(message=ending.message)
            self._client.set_flow_run_state(flow_run_id, final, force=True)

    def pause(self) -> None:
        """Has the server make no more runs."""
        self._client.pause_deployment(self._id)

    def _is_old(self, run: FlowRunResponse, schedules: set[UUID]) -> bool:
        made_by = run.created_by.id if run.auto_scheduled and run.created_by else None
        return due_at(run) < self._since or (made_by is not None and made_by not in schedules)

    def _cancel(self, run: FlowRunResponse, reason: str) -> None:
        skipped: states.State[None] = states.Cancelled(name="Skipped", message=reason)
        self._client.set_flow_run_state(run.id, skipped, force=True)

    def _state_of_run_at(self, time: datetime) -> str | None:
        """Another `serve` may have taken the run, or a person cancelled it."""
        around = FlowRunFilterExpectedStartTime(after_=time - _SECOND, before_=time + _SECOND)
        runs = self._client.read_flow_runs(
            deployment_filter=DeploymentFilter(id=DeploymentFilterId(any_=[self._id])),
            flow_run_filter=FlowRunFilter(expected_start_time=around),
        )
        return runs[0].state_name if runs else None


def due_at(run: FlowRunResponse) -> datetime:
    """When the run was to start."""
    return run.next_scheduled_start_time or run.expected_start_time or datetime.now(UTC)
