from itertools import count

import pytest

from cfmrp_env.plant import read_plant
from cfmrp_env.support.errors import InputError

TABLES = {
    "machines": "machine,capacity\nSäge,2400\n",
    "items": "item,machine,unit_time,lead_time\nTür,Säge,2.5,\n007,Säge,1,1\nbolt,,,2\n",
    "bom": "parent,component,quantity\nTür,007,2\n007,bolt,0.5\n",
    "demand": "item,period,quantity\nTür,0,10\nTür,1,20\n",
}


@pytest.fixture
def folder(tmp_path):
    """Write a small plant with some tables replaced by text or bytes, or left out with None."""
    numbers = count()

    def write(**tables):
        path = tmp_path / f"plant{next(numbers)}"
        path.mkdir()
        for name, text in (TABLES | tables).items():
            if text is not None:
                (path / f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def refusal():
    """The message with which a plant is refused."""

    def read(path, **settings):
        with pytest.raises(InputError) as error:
            read_plant(path, **settings)
        return str(error.value)

    return read
