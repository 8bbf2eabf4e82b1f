"""`cfmrp-template`: a plant as tables to edit."""

from cfmrp_env.plant import write_plant

from ..commands import command_line, hydra_text
from .common import Config, plant_from, run_command


def main() -> None:
    run_command("template", _template)


def _template(config: Config) -> None:
    path = str(config["path"]) if type(config["path"]) in (int, float) else config["path"]
    write_plant(plant_from(config), path)
    print(f"Wrote {path}. To plan it: {command_line(['cfmrp-plan', f'shop.path={hydra_text(path)}'])}")


if __name__ == "__main__":
    main()
