"""A graph's inputs and outputs, and whether a request's tensors fit them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from biomodels_serve.errors import RequestError
from biomodels_serve.tensors import DATATYPES, FLOATS, INTEGERS

# A tensor's name, type and shape.
Layout = tuple[str, str, list[int]]


class Port(NamedTuple):
    """An input or an output. A size that varies is None, or a name that equal sizes share."""

    name: str
    datatype: str
    sizes: tuple[int | str | None, ...]

    @classmethod
    def of(cls, node: Any) -> Self:
        """Describe one of a session's inputs or outputs."""
        if node.type not in DATATYPES:
            raise ValueError(f"{node.name} is a {node.type}, which the protocol can't carry")
        return cls(node.name, DATATYPES[node.type], tuple(node.shape))

    @property
    def shape(self) -> list[int]:
        """The sizes, with -1 for those that vary."""
        return [size if isinstance(size, int) else -1 for size in self.sizes]

    def describe(self) -> dict[str, Any]:
        """Give the protocol's metadata for a tensor."""
        return {"name": self.name, "datatype": self.datatype, "shape": self.shape}

    def describe_config(self) -> dict[str, Any]:
        """Give the same in the words of Triton's configuration."""
        datatype = "STRING" if self.datatype == "BYTES" else self.datatype
        return {"name": self.name, "data_type": f"TYPE_{datatype}", "dims": self.shape}

    def takes(self, datatype: str) -> bool:
        """Tell whether values of a type can be given. Where floats are wanted, any numbers can."""
        return datatype in (FLOATS | INTEGERS if self.datatype in FLOATS else {self.datatype})


def check_layouts(given: Sequence[Layout], ports: Mapping[str, Port], may_be_empty: bool) -> None:
    """Refuse tensors whose types and shapes aren't those of their ports."""
    shared: dict[str, tuple[str, int]] = {}
    for name, datatype, shape in given:
        port = ports[name]
        if not port.takes(datatype):
            raise RequestError(f"{name} must be {port.datatype}, got {datatype!r}.")
        if len(shape) != len(port.shape) or any(
            wanted not in (-1, size) for wanted, size in zip(port.shape, shape, strict=True)
        ):
            raise RequestError(f"{name} must have shape {port.shape}, got {shape}.")
        if 0 in shape and not may_be_empty:
            raise RequestError(f"{name} is empty. Give at least one value.")
        for label, size in zip(port.sizes, shape, strict=True):
            if isinstance(label, str) and shared.setdefault(label, (name, size))[1] != size:
                raise RequestError(f"{name} and {shared[label][0]} must be equally long.")
