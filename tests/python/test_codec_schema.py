"""The Zarr codec's specification agrees with the codec."""

import dataclasses
import itertools
import json
import re

import jsonschema
from conftest import ROOT

from h5z_tucker import Tucker
from h5z_tucker.zarr import TuckerCodec

TEXT = (ROOT / "docs/zarr-codec/README.md").read_text()
SCHEMA = json.loads((ROOT / "docs/zarr-codec/schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)
MEMBERS = SCHEMA["properties"]["configuration"]["properties"]


def test_the_text_and_the_schema_have_every_keyword():
    VALIDATOR.check_schema(SCHEMA)
    keywords = {field.name for field in dataclasses.fields(Tucker)}
    assert set(MEMBERS) == set(re.findall(r"^\| `(\w+)`", TEXT, re.MULTILINE)) == keywords
    VALIDATOR.validate(json.loads(re.search("```json(.*?)```", TEXT, re.DOTALL)[1])["codecs"][0])


def test_the_schema_accepts_what_the_codec_accepts():
    flags = {name: True for name, member in MEMBERS.items() if member.get("type") == "boolean"}
    values = dict.fromkeys(MEMBERS, 0.25) | flags | {"lossless": True, "digits": 3, "effort": "best"}
    wrong = [{}, {"rmse": 0}, {"rmse": "1"}, {"digits": 1.5}, {"rmse": 1, "effort": "more"}, {"rms": 1}]
    pairs = itertools.combinations_with_replacement(values, 2)
    for configuration in [*({name: values[name] for name in pair} for pair in pairs), *wrong]:
        metadata = {"name": "h5z_tucker", "configuration": configuration}
        try:
            VALIDATOR.validate(TuckerCodec.from_dict(metadata).to_dict())
        except (TypeError, ValueError):
            assert not VALIDATOR.is_valid(metadata), configuration
        else:
            VALIDATOR.validate(metadata)
