"""`cfmrp-template`: a plant as tables to edit."""

import shlex

from cfmrp_env.plant import write_plant

from .common import Config, plant_from, run_command


def main() -> None:
    run_command("template", _template)


def _template(config: Config) -> None:
    path = str(config["path"]) if type(config["path"]) in (int, float) else config["path"]
    write_plant(plant_from(config), path)
    # Hydra's grammar takes other characters only in quotes.
    is_plain = path.isascii() and all(letter.isalnum() or letter in "/._-" for letter in path)
    value = path if is_plain else '"' + path.replace('"', '\\"') + '"'
    print(f"Wrote {path}. To plan it: cfmrp-plan {shlex.quote(f'shop.path={value}')}")


if __name__ == "__main__":
    main()
