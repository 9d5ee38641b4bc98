"""A plant that does all that the docs warn of. Each seed draws a few bad habits, and the events of its day."""

from collections.abc import Callable
from functools import partial

from inspector.station.recipe import Characteristic
from sim_line.faults.broken import Broken
from sim_line.faults.plant.habits import Habits
from sim_line.faults.plant.products import measured_in, tightened
from sim_line.faults.plant.works import DAY_MS, Works
from sim_line.faults.rig.broker import Message
from sim_line.faults.rig.mishaps import draw_mishaps
from sim_line.faults.rig.timeline import Script

EVENTS = 5
PARTS_BETWEEN = 4
LONGEST_FAULT_S = 15.0
HOUR_MS = 3_600_000

_SOMETIMES = (0.05, 0.25)
_HABITS = {
    **dict.fromkeys(("no_read", "failed_reading", "repeated_message", "streams", "dead_gauge"), _SOMETIMES),
    **dict.fromkeys(("lost_scan", "late_scan", "rescan", "lost_reading", "late_reading"), _SOMETIMES),
    **dict.fromkeys(("old_message", "taken_away", "rounded_id", "slow_gauge"), _SOMETIMES),
    **dict.fromkeys(("trailing_scan", "poller", "same_message"), (0.15, 1.0)),
    "shown_again": (0.3, 0.9),
    "ids_in_a_round": (1, 2, 5),
}
_TYPING_ERRORS = (b'{"recipe": "no-such-product"}', b'{"recipe": ', b'{"recipie": "shaft"}', b"\xff\xfe")


class CarelessWorks(Works):
    def script(self) -> Script:
        timeline, rng = self.time, self.time.rng
        if self.voice.announcer and timeline.chance(0.15):
            yield from self._let_scans_trail()
        share = rng.choice((0.1, 0.25))
        drawn = {habit: rng.choice(rates) for habit, rates in _HABITS.items() if timeline.chance(share)}
        self.post.habits = Habits(hasty=True, **drawn)  # type: ignore[arg-type]
        if "ids_in_a_round" in drawn:
            timeline.fault("ids that come round")
        for mishap in draw_mishaps(timeline, self.host, self.broker, LONGEST_FAULT_S) if timeline.chance(0.4) else ():
            timeline.after(rng.uniform(0, 40), mishap)
        events: dict[Callable[[], Script], float] = {
            self._change_over_in_haste: 2,
            self._mistype_changeover: 1,
            self._tighten_limits: 1,
            self._cut_power: 1,
            self._restore_backup: 1,
            self._upset_clock: 1,
            self._bias_gauge: 1.5,
            self._freeze_gauge: 0.3,
            self._poll_for_long: 0.5,
        }
        for event in rng.choices(list(events), list(events.values()), k=EVENTS):
            yield from self._make(rng.randint(1, PARTS_BETWEEN))
            yield from event()
        yield from self._make(PARTS_BETWEEN)
        yield max(40 - timeline.now_s, 0)
        self.host.spare()
        yield from self._put_right()
        yield from self.prove_working()

    def _make(self, parts: int, doubtful: bool | None = None) -> Script:
        for _ in range(parts):
            yield from self.make_part(doubtful)

    def _put_right(self) -> Script:
        """What the page asks of a person."""
        yield from self.rest()
        yield from self.change_over_with_care(self.cell.recipe)
        yield from self.confirm()

    def _some_channel(self) -> Characteristic:
        return self.time.rng.choice(measured_in(self.cell.recipe))

    def _let_scans_trail(self) -> Script:
        """On a line that has run well so far, which is where the timing is promised to show it."""
        yield from self._make(4)
        self.post.habits, self.post.shows_trailing = Habits(trailing_scan=1), not self.post.pace.has_trailed
        yield from self._make(7)
        self.post.habits, self.post.shows_trailing = Habits(), False
        yield from self._make(1)
        yield from self._put_right()

    def _change_over_in_haste(self) -> Script:
        self.change_over(self.some_recipe())
        yield 0.05
        yield from self._show_last_part()

    def _mistype_changeover(self) -> Script:
        self.time.fault("mistyped changeover")
        self.cell.recipe, self.facts.versions = self.some_recipe(), frozenset()
        self.broker.put(Message(self.voice.topics.set_recipe, self.time.rng.choice(_TYPING_ERRORS)))
        yield 0.05
        yield from self._show_last_part()
        yield from self._make(2, doubtful=False)
        if self.time.chance(0.3):
            yield from self.confirm()
            yield from self._make(2, doubtful=False)
        self.change_over(self.cell.recipe)
        yield 0.05

    def _tighten_limits(self) -> Script:
        yield from self.edit(tightened(self.cell.recipe))
        yield from self._show_last_part()

    def _show_last_part(self) -> Script:
        """Its gateway may send the very message again, as if nothing had changed."""
        if self.cell.first_letters and self.time.chance(0.5):
            visit, habits = self.cell.first_letters[0].visit, self.post.habits
            before, habits.same_message = habits.same_message, 1.0
            if visit.part.true.keys() == {each.name for each in measured_in(self.cell.recipe)}:
                yield from self.show(visit.part, visit.label, again=True)
            habits.same_message = before

    def _cut_power(self) -> Script:
        """Parts go on without the daemon, or the whole line stands and its counter starts again."""
        habits, overnight = self.post.habits, self.time.chance(0.5)
        before, habits.taken_away = habits.taken_away, 1.0
        yield from self._make(1, doubtful=True)
        habits.taken_away = before
        self.time.fault("power cut overnight" if overnight else "power cut")
        yield from self.rest() if overnight else ()
        self.host.power_off()
        if overnight:
            self.pass_time(self.time.rng.choice((2, 14)) * HOUR_MS)
            self.counter = max(self.counter - self.time.rng.choice((1, 3, 10**6)), 0)
        else:
            yield from self._make(2)
        self.host.start()
        yield 0.3

    def _restore_backup(self) -> Script:
        """Of a time before a changeover or a failed check."""
        file = self.journal.with_name("backup.db")
        self.host.back_up(file)
        yield from self._make(1)
        yield from self.time.rng.choice((self._change_over_in_haste, partial(self._bias_gauge, mended=False)))()
        yield from self.rest()
        self.host.power_off()
        self.audit.close()
        self.host.restore(file)
        self.audit.open()
        self.host.start()
        yield 0.3
        yield from self._make(3, doubtful=False)
        self.post.habits.bias.clear()
        yield from self._put_right()

    def _upset_clock(self) -> Script:
        """Ahead, past any calibration date, or behind; then right again. Half the time it starts up so."""
        dues = [each.due_ms for each in self.channels[self.cell.recipe.name].values() if each.due_ms < 10**15]
        ahead_ms = int(max([*dues, self.host.wall_ms]) - self.host.wall_ms) + 400 * DAY_MS
        jump_ms = self.time.rng.choice((ahead_ms, ahead_ms, -400 * DAY_MS))
        yield from self.rest()
        before = self.audit.stored
        for by_ms in (jump_ms, -jump_ms):
            if self.time.chance(0.5):
                self.host.power_off()
                self.host.start()
            self.host.jump_clock(by_ms)
            yield from self.let_clock_be_seen()
            yield from self._make(2, doubtful=False)
        if lost := before - self.audit.stored:
            raise Broken("a clock's jump deletes nothing", f"{len(lost)} verdicts are gone")
        yield from self._put_right()

    def _bias_gauge(self, mended: bool = True) -> Script:
        """A reference part is measured, if there is one, and again and again until it may be lucky."""
        channel, rng = self._some_channel(), self.time.rng
        gauge = channel.gauge
        self.time.fault("biased gauge", channel.name)
        size = max(gauge.repeatability, gauge.systematic, gauge.resolution / 2)
        self.post.habits.bias[channel.name] = rng.choice((-1, 1)) * rng.choice((2, 3, 8)) * size
        yield from self._make(1)
        for _ in range(rng.choice((1, 2, 5))):
            yield from self._check(channel)
            yield from self._show_last_part()
            yield from self._make(1, doubtful=False)
        if self.time.chance(0.3):
            yield from self._change_over_in_haste()
            yield from self._make(2, doubtful=False)
        if mended:
            self.post.habits.bias.clear()
            for _ in range(rng.choice((0, 5))):
                yield from self._check(channel)
            yield from self._make(1, doubtful=False)
            yield from self._put_right()

    def _check(self, channel: Characteristic) -> Script:
        for name, reference in list(channel.gauge.references.items())[:1]:
            names = [each.name for each in measured_in(self.cell.recipe) if each.gauge.name == channel.gauge.name]
            if known := {each: value[0] for each in names if (value := reference.on(each))}:
                self.time.fault("check")
                yield from self.cell.check(name, known)

    def _freeze_gauge(self) -> Script:
        """For longer than its watchdog may take, and through a changeover."""
        name = self._some_channel().name
        self.time.fault("frozen gauge", name)
        yield from self._make(self.time.rng.choice((0, 45)) * self.channels[self.cell.recipe.name][name].coarse)
        self.post.habits.frozen[name] = None
        yield from self._make(64, doubtful=False)
        yield from self._change_over_in_haste()
        yield from self._make(3, doubtful=False)
        self.post.habits.frozen.clear()
        yield from self._put_right()

    def _poll_for_long(self) -> Script:
        habits = self.post.habits
        before, habits.poller = habits.poller, 1.0
        yield from self._make(14, doubtful=True)
        habits.poller = before
