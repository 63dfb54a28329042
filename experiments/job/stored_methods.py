"""Storing a method that exists only in memory, such as a function defined in a notebook.

The file lets a worker process, or a later command, run the method. Its digest changes with the
method's code and with every value that the code refers to, so that no stale run is reused.
"""

import dis
import hashlib
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import _lru_cache_wrapper, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
from numba.core.dispatcher import Dispatcher

from sni.boundary.atomic import atomic_write
from sni.experiments.job import user_code

SUFFIX = ".pkl"
_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class StoredMethod:
    """The content of a file.

    Attributes:
        pickled: The method, as cloudpickle writes it. Code from a notebook is held whole, but
            anything from a module is held only by its name.
        digest: Of what `pickled` holds, apart from where in the notebook the code stood.
        modules: The modules that it names and whose files count as part of the method.
        folders: Where the user's own modules among those are imported from.
        python: The version of Python, since only that one can run the pickled code.
    """

    pickled: bytes
    digest: str
    modules: list[str]
    folders: list[str]
    python: str

    @classmethod
    def of(cls, method: object) -> "StoredMethod":
        """Pickle a function or an object, and find out what it depends on."""
        pickler, describer = _Pickler(), _Describer()
        pickler.dump(method)
        describer.dump(method)
        modules = {name for name in describer.modules if user_code.is_users_module(name)}
        if not isinstance(method, FunctionType | type):
            modules.add(type(method).__module__)  # So a new version of its library counts too.
        modules -= {"__main__", "builtins", "functools"}
        return cls(
            pickled=pickler.written.getvalue(),
            digest=hashlib.sha256(describer.written.getvalue()).hexdigest()[:12],
            modules=sorted(modules),
            folders=sorted({str(folder) for folder in user_code.import_folders(modules)}),
            python=_python_version(),
        )

    def load(self) -> Any:
        """Return a new copy of the method."""
        return pickle.loads(self.pickled)

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            pickle.dump({"version": _VERSION, **asdict(self)}, file)


def read(path: Path) -> StoredMethod:
    """Read a file, and make the user's modules that it needs importable."""
    try:
        fields = pickle.loads(path.read_bytes())
        version = fields.pop("version")
    except FileNotFoundError:
        raise FileNotFoundError(
            f"there is no {path}: give the method to sni.compare again"
        ) from None
    except (pickle.UnpicklingError, EOFError, AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a method that sni.compare has stored") from error
    if version > _VERSION:
        raise ValueError(f"{path} has format {version}: upgrade sni to read it")
    stored = StoredMethod(**fields)
    if stored.python != _python_version():
        raise ValueError(
            f"{path} holds code for Python {stored.python}: give the method to sni.compare again"
        )
    sys.path.extend(folder for folder in stored.folders if folder not in sys.path)
    return stored


class _Pickler(cloudpickle.Pickler):
    """Also holds a notebook's `functools.cache` functions whole, and not only by their names."""

    def __init__(self) -> None:
        self.written = io.BytesIO()
        super().__init__(self.written)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _lru_cache_wrapper):
            function = value.__wrapped__
            if value.__module__ == "__main__" or "<" in getattr(function, "__qualname__", "<"):
                return _with_cache, (function, value.cache_parameters())
        return super().reducer_override(value)


def _with_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    """Return the function with an empty cache. Stored files call this by its name."""
    return lru_cache(**parameters)(function)


class _Describer(_Pickler):
    """Pickles a method into a description that is only hashed, and collects the modules it names.

    The description leaves out what differs between two runs of one notebook: file names, line
    numbers, the order of sets, and the random ids that cloudpickle and Numba give to objects.
    """

    def __init__(self) -> None:
        super().__init__()
        self.modules: set[str] = set()

    def persistent_id(self, value: Any) -> Any:
        """Return what stands for a value in the description, or None to pickle it as usual."""
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        # A function or a class has a module of its own. Any other value has that of its class.
        owner = value if callable(value) else type(value)
        if isinstance(module := getattr(owner, "__module__", None), str):
            self.modules.add(module)

        if isinstance(value, CodeType):
            self.modules.update(_imports_in(value))
            signature = (value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount)
            names = (value.co_name, value.co_names, value.co_varnames, value.co_freevars)
            body = (value.co_code, value.co_consts, value.co_exceptiontable, value.co_flags)
            return ["code", signature, names, body]
        if isinstance(value, Dispatcher):
            declared = [] if value._can_compile else value.signatures  # type: ignore[attr-defined]
            return ["numba", value.py_func, value.targetoptions, repr(value.locals), repr(declared)]
        if isinstance(value, TypeVar):
            return ["type variable", value.__name__, value.__bound__, value.__constraints__]
        if type(value) in (set, frozenset):
            return ["set", sorted(value, key=repr)]
        if type(value) is str:
            return value.encode(errors="surrogatepass")  # Or equal texts would count by identity.
        return None

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            _, _, state, *rest = reduced  # A class from the notebook. Its arguments hold the id.
            return (type, (value.__name__, value.__bases__, {}), state, *rest)
        return reduced


def _imports_in(code: CodeType) -> Iterator[str]:
    """Yield every name that the import statements in a function may import as a module."""
    module = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            module = instruction.argval
            yield module
        elif instruction.opname == "IMPORT_FROM":
            yield f"{module}.{instruction.argval}"


def _python_version() -> str:
    return f"{sys.version_info.major}.{sys.version_info.minor}"
