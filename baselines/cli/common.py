"""What every command shares: Hydra, plain configs, and errors as one line.

def main() -> None:
    run_command("plan", _plan)  # conf/plan.yaml

def _plan(config: Config) -> None:
    scenario, spec, output = scenario_from(config), spec_from(config), output_folder()
"""

import io
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from hydra.utils import to_absolute_path
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import OmegaConfBaseException

from cfmrp_env import CfmrpError, InputError, Scenario

from ..evaluation import configuration
from ..evaluation.configuration import Config
from ..evaluation.configuration import spec_from as spec_from
from ..evaluation.parallel import stop_processes
from .messages import explain
from .resolvers import register_resolvers

if TYPE_CHECKING:
    from cfmrp_env.plant import Plant


EXPECTED_ERRORS = (CfmrpError, HydraException, OmegaConfBaseException, OSError)


def run_command(config_name: str, task: Callable[[dict[str, Any]], Any]) -> None:
    """Run `task` on the plain config of conf/CONFIG_NAME.yaml and the command line."""

    def job(composed: DictConfig) -> None:
        with one_line_errors():  # here too, or Hydra adds a line of its own
            config = plain(composed)
            with naming_keys(config):
                task(config)

    with one_line_errors(config_name):
        run_hydra(config_name, job)


def run_hydra(config_name: str, job: Callable[[DictConfig], Any]) -> None:
    register_resolvers()
    os.environ["HYDRA_FULL_ERROR"] = "1"  # makes Hydra raise its errors, not print them
    if sys.platform == "win32" and any("launcher=submitit" in word for word in sys.argv):
        raise InputError("hydra/launcher must be joblib or basic on Windows, where submitit cannot run")
    # Hydra would read the two backslashes that begin a Windows share as one.
    share = re.compile(r"(?<=[=,])\\\\(?=\w)")
    sys.argv[1:] = [word if {*word} & {"'", '"'} else share.sub(r"\g<0>\g<0>", word) for word in sys.argv[1:]]

    def checked_job(composed: DictConfig) -> Any:
        register_resolvers()  # a launcher may have started another process
        for key in _unread_keys(config_name, composed):
            warn(f"{key} has no effect: cfmrp-{config_name} does not read it")
        return job(composed)

    merge, BaseContainer.merge_with = BaseContainer.merge_with, _merge_or_replace  # type: ignore[method-assign,assignment]
    try:
        hydra.main("pkg://cfmrp_conf", config_name, version_base="1.3")(checked_job)()
    except (ValueError, yaml.YAMLError) as error:
        *_, (raised_in, _) = traceback.walk_tb(error.__traceback__)
        if raised_in.f_globals["__name__"].partition(".")[0] not in ("hydra", "yaml"):
            raise
        raise InputError(f"the config cannot be composed: {' '.join(str(error).split())}") from error
    finally:
        BaseContainer.merge_with = merge  # type: ignore[method-assign]
        stop_processes()


def _merge_or_replace(node: Any, *others: Any, merge: Any = BaseContainer.merge_with) -> None:
    """A setting may be a list or a mapping, and OmegaConf lets neither take the other's place."""
    kinds = {isinstance(each, Mapping) for each in (node, *others) if isinstance(each, Mapping | Sequence)}
    if len(kinds) < 2 or node._get_parent() is None:
        return merge(node, *others)
    node._get_parent()[node._key()] = others[-1]


def _unread_keys(config_name: str, composed: DictConfig) -> Iterator[str]:
    """Hydra's plus adds any section. Each command checks the keys within its groups, and an interpolation reads one."""
    own = yaml.safe_load((resources.files("cfmrp_conf") / f"{config_name}.yaml").read_bytes())
    known = {*own, *(group for entry in own["defaults"] if isinstance(entry, dict) for group in entry), "policy_name"}
    given: Any = OmegaConf.to_container(composed)
    keys = [key for key in given if key not in known and key != "run"]
    read = own.get("run", ("periods", "horizon") if config_name == "train" else ())
    keys += [f"run.{key}" for key in given.get("run") or () if key not in read and config_name != "evaluate"]
    return (key for key in keys if f"${{{key}" not in str(given))


@contextmanager
def one_line_errors(config_name: str | None = None) -> Iterator[None]:
    """Exit with a message for bad input. A bug, such as one in a user's policy, keeps its traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # redirected output may have an encoding that lacks a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except EXPECTED_ERRORS as error:
        if os.environ.get("CFMRP_TRACEBACK"):
            raise
        sys.exit(f"error: {explain(error, config_name)}")


@contextmanager
def naming_keys(config: Config) -> Iterator[None]:
    """Turn an error about `alpha` into one about `demand.alpha`."""
    try:
        yield
    except InputError as error:
        subject = re.match(r"\w*(?= |$)", str(error))
        groups = [name for name, keys in config.items() if isinstance(keys, Mapping) and subject and subject[0] in keys]
        if len(groups) != 1:
            raise
        raise InputError(f"{groups[0]}.{error}") from error


def plain(composed: DictConfig) -> dict[str, Any]:
    """The resolved config as dicts and lists, with the name of the chosen policy as `policy_name`."""
    for key in sorted(OmegaConf.missing_keys(composed)):
        raise InputError(f"{key} must be given: add {key}=... to the command")
    config: Any = OmegaConf.to_container(composed, resolve=True)
    if "policy" in config and HydraConfig.initialized():
        config.setdefault("policy_name", HydraConfig.get().runtime.choices.get("policy"))
    for group in "shop", "policy":  # so that a stored config holds from any folder
        keys = config.get(group)
        if isinstance(keys, dict) and isinstance(keys.get("path"), str | int) and (given := str(keys["path"])):
            path = to_absolute_path(os.path.expanduser(given))  # noqa: PTH111 - Path raises for an unknown user
            keys["path"] = path if os.path.lexists(path) else keys["path"]
    return config


def scenario_from(config: Config) -> Scenario:
    return configuration.scenario_from(config, warn)


def plant_from(config: Config) -> "Plant":
    return configuration.plant_from(config, warn)


def typed_keys() -> list[str]:
    """Those that the command line, or a sweep, gives to this job."""
    return [word.partition("=")[0].lstrip("+") for word in HydraConfig.get().overrides.task]


def is_sweep() -> bool:
    return HydraConfig.get().mode == RunMode.MULTIRUN


def output_folder() -> Path:
    return Path(HydraConfig.get().runtime.output_dir)


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)
