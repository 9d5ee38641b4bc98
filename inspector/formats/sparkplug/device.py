"""`[lines.NAME.sparkplug]`: an edge node or one of its devices, and what its metrics mean. It needs no protobuf."""

from msgspec import Struct

from inspector.formats.sources.scaling import GOOD_QUALITY, Scaling

NAMESPACE = "spBv1.0"


class Device(Struct, frozen=True):
    group: str
    node: str
    device: str | None
    """None where the metrics are the node's own."""
    values: dict[str, str]
    """Metric names, by characteristic."""
    counter: str | None = None
    part: str | None = None
    quality: str | None = None
    good: frozenset[str] = GOOD_QUALITY
    tags: dict[str, str] = {}
    scaling: Scaling = Scaling()
    max_age_s: float | None = None
    commands: dict[str, dict[str, object]] = {}
    """For each kind of answer, the metrics to write and their values."""
    names_part: bool = False
    """Whether every command says which part it means."""
    same_number: bool = False
    twins: tuple[tuple[str, str], ...] = ()
    """Each characteristic whose metric another table also reads, with that table's characteristic."""
    rework: str | None = None
    reorder_s: float = 1.0
    """How long a message that came early waits for those before it."""

    @property
    def topic_filter(self) -> str:
        """All of the node, since its devices share one sequence."""
        return f"{NAMESPACE}/{self.group}/+/{self.node}/#"

    @property
    def node_command_topic(self) -> str:
        return f"{NAMESPACE}/{self.group}/NCMD/{self.node}"

    @property
    def command_topic(self) -> str:
        if self.device is None:
            return self.node_command_topic
        return f"{NAMESPACE}/{self.group}/DCMD/{self.node}/{self.device}"

    @property
    def label(self) -> str:
        return "/".join(filter(None, (self.group, self.node, self.device)))
