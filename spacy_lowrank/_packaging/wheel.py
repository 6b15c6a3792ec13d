"""Building a pipeline's wheel with no network, which spaCy's own build would need."""

import base64
import hashlib
import shutil
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import srsly
from spacy.cli.package import package
from spacy.language import Language

from spacy_lowrank import __version__
from spacy_lowrank._errors import LowrankError
from spacy_lowrank._io.atomic import atomic_file
from spacy_lowrank._training.saving import save_pipeline

BUNDLED_KEY = "lowrank_bundled"  # In `meta`: the version of ours that it was copied from.
# Libraries look for components by these names.
_USUAL_NAMES = {
    "lowrank_tagger": "tagger",
    "lowrank_parser": "parser",
    "lowrank_lemmatizer": "lemmatizer",
    "lowrank_entities": "ner",
}
_WHEEL = "Wheel-Version: 1.0\nGenerator: spacy-lowrank\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def build_wheel(nlp: Language, name: str, notices: Mapping[str, Path], folder: Path) -> Path:
    """Write the wheel of the package `LANG_name` into a folder, and return its path."""
    for old, new in _USUAL_NAMES.items():
        if old in nlp.component_names and new not in nlp.component_names:
            nlp.rename_pipe(old, new)
    nlp.meta["name"] = name
    requirements = [
        r for r in nlp.meta.get("requirements", ()) if not r.startswith("spacy-lowrank")
    ]
    nlp.meta["requirements"] = [*requirements, f"spacy-lowrank>={__version__}"]
    with tempfile.TemporaryDirectory() as temporary:
        save_pipeline(nlp, saved := Path(temporary, "pipeline"))
        for notice, path in notices.items():
            shutil.copyfile(path, saved / notice)
        (built := Path(temporary, "built")).mkdir()
        try:
            package(saved, built, create_sdist=False)
        except SystemExit:
            raise LowrankError("spaCy cannot package this pipeline. Check its meta.json.") from None
        (root,) = built.iterdir()
        meta: Any = srsly.read_json(root / "meta.json")
        module = f"{meta['lang']}_{meta['name']}"
        shutil.copyfile(root / "meta.json", root / module / "meta.json")
        shutil.copyfile(Path(__file__).with_name("package_init.py"), root / module / "__init__.py")
        paths = sorted(path for path in (root / module).rglob("*") if path.is_file())
        files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
        readme = (root / "README.md").read_text("utf-8")
    stem = f"{module}-{meta['version']}"
    for file, text in _dist_info(module, meta, readme).items():
        files[f"{stem}.dist-info/{file}"] = text.encode()
    _write_archive(wheel := folder / f"{stem}-py3-none-any.whl", files, f"{stem}.dist-info/RECORD")
    return wheel


def _dist_info(module: str, meta: Mapping[str, Any], readme: str) -> dict[str, str]:
    fields = [("Metadata-Version", "2.1"), ("Name", module), ("Version", meta["version"])]
    fields += ("Summary", meta.get("description")), ("License", meta.get("license"))
    fields += [("Requires-Dist", requirement) for requirement in meta["requirements"]]
    fields.append(("Description-Content-Type", "text/markdown"))
    header = "".join(f"{key}: {' '.join(value.split())}\n" for key, value in fields if value)
    return {
        "METADATA": f"{header}\n{readme}",
        "WHEEL": _WHEEL,
        "entry_points.txt": f"[spacy_models]\n{module} = {module}\n",
        "top_level.txt": f"{module}\n",
    }


def _write_archive(path: Path, files: Mapping[str, bytes], record_name: str) -> None:
    record = []
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content, zipfile.ZIP_DEFLATED, 1)
            digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=")
            record.append(f'"{name}",sha256={digest.decode()},{len(content)}\n')
        archive.writestr(record_name, "".join([*record, f"{record_name},,\n"]))
