"""Topics as RabbitMQ 3.10 delivers them."""

import pytest

from inspector.service.mqtt.dots import Dots
from inspector.service.mqtt.traffic import Delivery


@pytest.mark.parametrize(
    ("came", "meant"),
    [
        ("inspect/hall/2/reading", "inspect/hall.2/reading"),
        ("inspect/hall.2/reading", "inspect/hall.2/reading"),
        ("spBv1/0/G/DDATA/N/D", "spBv1.0/G/DDATA/N/D"),
        ("plc/a/b", "plc/a/b"),
    ],
)
def test_dots_are_put_back_unless_the_topic_was_asked_for_as_it_came(came, meant):
    dots = Dots(["inspect/hall.2/reading", "spBv1.0/G/+/N/#", "plc/a.b", "plc/a/b"])
    assert dots.restore([Delivery(came, b"")])[0].topic == meant
