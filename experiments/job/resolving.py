"""From a config to the job that really runs. This is where tuned settings enter a job."""

from collections.abc import Sequence
from dataclasses import replace

from omegaconf import DictConfig

from sni import Method
from sni.data_scripts.sizes import Size
from sni.experiments.job import tuned
from sni.experiments.job.composition import temporarily_set
from sni.experiments.job.config import Job
from sni.experiments.job.data import DataCache
from sni.experiments.job.overrides import Settings, as_text, key_of
from sni.fitting import with_possible_rank


def resolve_job(
    config: DictConfig,
    overrides: Sequence[str],
    config_dir: str | None,
    cache: DataCache,
    winners: Settings | None = None,
) -> Job:
    """Build a job with its tuned settings, and with a rank that suits its data.

    A setting of the method comes from the first of these that has it:

    1. the overrides;
    2. `winners`, which a study's own trials have chosen, by the names of the settings;
    3. a file that `sni tune` wrote. Hydra has already merged a named set's file into the config,
       but that of a user's data goes by the data's content, so the data is loaded here;
    4. the method's config.
    """
    job = Job.from_config(config, overrides, config_dir)
    winners = dict(winners or {})
    needs_its_data = job.protocol is not None and job.data.is_known_only_by_loading
    if needs_its_data:
        stored = tuned.find(job, cache.facts(job.data).identity["fingerprint"])
        winners = (stored.settings if stored else {}) | winners

    given = {key_of(override) for override in overrides}
    changes = {f"method.{k}": v for k, v in winners.items() if f"method.{k}" not in given}
    if changes:
        added = [_override_in(config, key, as_text(value)) for key, value in changes.items()]
        with temporarily_set(config, changes):
            job = Job.from_config(config, [*overrides, *added], config_dir)
    if needs_its_data and "method.rank" not in given | changes.keys():
        job = _with_possible_rank(job, cache.size(job.data))
    return job


def _override_in(config: DictConfig, key: str, value: str) -> str:
    """Write an override of a method's setting, with the `++` that Hydra needs for a new key."""
    is_new = key.removeprefix("method.") not in config.method.keys()  # noqa: SIM118
    return f"++{key}={value}" if is_new else f"{key}={value}"


def _with_possible_rank(job: Job, size: Size) -> Job:
    """Lower a rank that nobody chose, if it is too high for a small matrix."""
    if not isinstance(job.method, Method):
        return job
    lowered = with_possible_rank(job.method, size.shape)
    if lowered is job.method:
        return job
    return replace(job, method_source=job.method_source.with_arguments(rank=vars(lowered)["rank"]))
