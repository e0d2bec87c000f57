"""A true plant in a loop with a tracking controller, and the check of what happened.

Nothing here comes from the package. The plant's keys are read anew, its formulas are run by
Python, and it has its own zero-order hold and delay line.

    loop = TrueLoop(TruePlant(keys), controller, corner=[1, -1])
    loop.run(200, toward_a_limit(), target=[3.0])
    loop.run(100, jumping(rng), wanted=lambda loop: -loop.u)
    assert not loop.faults(problem.intersample)

A controller is anything with `step(y, target=, wanted=)`, whose result has `u`, `estimate`,
`outside_guarantee` and `stalled`. A *nature* is a function of the loop that returns a `Move`.
"""

from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, companion, expm, matrix_balance

SUB_STEPS = 8
ROUNDING = 1e-12
"""The share of its terms' sizes by which an inequality may fail."""

_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "exp", "sin", "cos", "pi")}


class Move(NamedTuple):
    """What nature does once it has seen the input. Each entry is from -1 to 1, across its range.

    Attributes:
        model: One entry for each of the plant's `unknowns`. It is held over the period.
        loads: The disturbances, with a row for each sub-step or one for all.
        noise: The errors of the next readings. The next reading of a disturbance is its last value
            in this move, and it must then stay within its sensor's noise of that.
    """

    model: np.ndarray
    loads: np.ndarray
    noise: np.ndarray


class Limits(NamedTuple):
    """The inequalities rows·z ≤ bounds."""

    rows: np.ndarray
    bounds: np.ndarray

    @classmethod
    def of(cls, *parts):
        """Stack pairs of rows and bounds, without the infinite ones."""
        rows, bounds = np.vstack([r for r, _ in parts]), np.concatenate([b for _, b in parts])
        return cls(rows[np.isfinite(bounds)], bounds[np.isfinite(bounds)])

    def slack(self, points):
        return self.bounds - points @ self.rows.T

    def excess(self, points):
        """Return how far points are beyond each limit and its rounding."""
        return -self.slack(points) - ROUNDING * (abs(points) @ abs(self.rows).T + abs(self.bounds))


class TruePlant:
    """The plant of some keys. Matrices must be written in full, and dA and dB in numbers.

    Attributes:
        unknowns: Names for the uncertain parameters, entries of dA and dB, and weights of `models`.
        shows_state: False for a `transfer`, whose states are not those of the controller. Only
            its numerators' common factors and its delays may then change during a run.
        limits, input_limits, rate_limits: On [x; u], on u, and on [u; the last u].
        sensors, tracked: Rows on [x; w] and on [x; u].
    """

    def __init__(self, keys):
        self.shows_state = "transfer" not in keys
        self.dt = keys["dt"] if keys.get("time") == "continuous" else None
        self._keys, self._constants, self._ranges = keys, {}, {}
        for name, value in keys.get("parameters", {}).items():
            (self._ranges if np.ndim(value) else self._constants)[name] = value
        self.unknowns = [
            *self._ranges,
            *((key, *at) for key in ("dA", "dB") for at in np.argwhere(keys.get(key, 0)).tolist()),
            *range(1, len(keys.get("models", ()))),
        ]
        self.period = lru_cache(maxsize=4096)(self._period)

        middle = self._model(np.zeros(len(self.unknowns)))
        self.n, self.m = len(middle["A"]), int(middle["inputs"].max()) + 1
        self._adds_loads = "E" not in middle
        loads = self.n if self._adds_loads else middle["E"].shape[1]
        self.sub_steps = SUB_STEPS if self.dt and not self._adds_loads else 1
        ends = (self._model(np.full(len(self.unknowns), end))["delay"] for end in (-1, 1))
        self.depth = int(max(delays.max() for delays in ends)) + 2

        self.w_min, self.w_max = self._box("w", loads, 0.0)
        self.u_min, self.u_max = self._box("u", self.m)
        self.du_max = self._vector("du_max", self.m, np.inf)
        self.x_op, self.u_op = self._vector("x_op", self.n), self._vector("u_op", self.m)
        self.x0, self.u0 = self._vector("x0", self.n), self._vector("u0", self.m)
        self.x0_error = self._vector("x0_error", self.n)
        C = middle.get("C", np.empty((0, self.n)))
        outputs = np.hstack([C, middle.get("D", np.zeros((len(C), self.m)))])
        self._read_limits(outputs)
        self._read_signals(outputs, loads)

    def _vector(self, key, size, default=0.0):
        return np.broadcast_to(np.array(self._keys.get(key, default), float), size)

    def _box(self, letter, size, default=np.inf):
        upper = self._vector(f"{letter}_max", size, default)
        return self._vector(f"{letter}_min", size, -upper), upper

    def _read_limits(self, outputs):
        def within(rows, lower, upper):
            return np.vstack([rows, -rows]), np.append(upper, -lower)

        def cuts(word, axes):
            rows = np.reshape(self._keys.get(f"{word}_A", []), (-1, len(axes)))
            return rows @ axes, self._vector(f"{word}_b", len(rows))

        states, inputs = np.eye(self.n, self.n + self.m), np.eye(self.m)
        self.limits = Limits.of(
            within(states, *self._box("x", self.n)),
            cuts("state", states),
            within(outputs, *self._box("y", len(outputs))),
        )
        self.input_limits = Limits.of(within(inputs, self.u_min, self.u_max), cuts("input", inputs))
        changes = np.hstack([inputs, -inputs])
        self.rate_limits = Limits.of(within(changes, -self.du_max, self.du_max))

    def _read_signals(self, outputs, loads):
        axes, rows = np.eye(self.n + self.m + loads), {}
        for letter, key, group in (
            ("x", "states", axes[: self.n]),
            ("y", "outputs", outputs @ axes[: self.n + self.m]),
            ("w", "disturbances", axes[self.n + self.m :]),
        ):
            rows |= {f"{letter}_{i}": row for i, row in enumerate(group)}
            rows |= dict(zip(self._keys.get(key, ()), group, strict=False))

        def chosen(key, default):
            return np.reshape(
                [rows[name] for name in self._keys.get(key, default)], (-1, len(axes))
            )

        every_output = [f"y_{i}" for i in range(len(outputs))]
        every_state = [f"x_{i}" for i in range(self.n)]
        measured = chosen("measured", every_state if self.shows_state else every_output)
        self.sensors = np.delete(measured, np.s_[self.n : self.n + self.m], axis=1)
        self.noise = self._vector("noise", len(measured))
        tracked = chosen("tracked", every_output if "y_ref" in self._keys else [])
        self.tracked = tracked[:, : self.n + self.m]

    def _model(self, places):
        """Return one model's matrices. Each column of B has an entry in `inputs` and in `delay`."""
        keys, place = self._keys, dict(zip(self.unknowns, places, strict=True))
        values = self._constants | {
            name: _between(*ends, place[name]) for name, ends in self._ranges.items()
        }
        if not self.shows_state:
            model = _realised(keys, values)
        else:
            first, *others = keys.get("models", [{}])
            given = {k: v for k, v in keys.items() if k in ("A", "B", "C", "D", "E", "offset")}
            model = {key: _numbers(value, values) for key, value in (given | first).items()}
            for i, other in enumerate(others, 1):
                model |= {k: _between(model[k], np.array(other[k]), place[i]) for k in other}
            for key, *at in (name for name in self.unknowns if isinstance(name, tuple)):
                model[key[1]][*at] += place[key, *at] * keys[key][at[0]][at[1]]
            model["inputs"] = np.arange(model["B"].shape[1])
        delays = _numbers(keys.get("delay", 0.0), values) + np.zeros(model["inputs"].max() + 1)
        delays = delays[model["inputs"]] + model.get("delay", 0.0)
        return model | {"delay": (delays / self.dt).round(13) if self.dt else delays.round()}

    def _period(self, places):
        """Return the states within a period and then at the next sample, for a tuple of places.

        They are maps of [x; the inputs, newest first; w in each sub-step; 1], less x_op and u_op.
        """
        model, n, sizes = self._model(places), self.n, (self.depth, self.sub_steps)
        counts = np.cumsum([n, self.depth * self.m, self.sub_steps * len(self.w_max)])
        x, past, loads, one = np.split(np.eye(counts[-1] + 1), counts)
        past, loads = (
            a.reshape(k, -1, one.size) for a, k in zip((past, loads), sizes, strict=True)
        )
        E = model.get("E", np.zeros((n, n)))
        matrix = np.column_stack([model["A"], model["B"], E, model.get("offset", np.zeros(n))])

        def signals(x, time):
            lags = np.ceil(model["delay"] - time).astype(int)
            w = loads[int(time * self.sub_steps)]
            return np.vstack([x, past[lags, model["inputs"]], w, one])

        path = []
        if self.dt:
            rates = np.pad(matrix * self.dt, ((0, matrix.shape[1] - n), (0, 0)))
            flow = cache(lambda length: _exponential(rates * length)[:n])
            grid = np.linspace(0, 1, SUB_STEPS + 1)
            for start, end in pairwise(np.union1d(grid, model["delay"] % 1)):
                path.append(x := flow(end - start) @ signals(x, (start + end) / 2))
        else:
            x = matrix @ signals(x, 0.0)
        return np.array([*path, x + loads[0] if self._adds_loads else x])


def _between(low, high, place):
    return ((1 - place) * low + (1 + place) * high) / 2


def _numbers(entries, values):
    """Return an array of numbers and formulas at these values of the parameters."""
    if isinstance(entries, str):
        return np.float64(eval(_compiled(entries), _FUNCTIONS, values))
    if isinstance(entries, list | tuple):
        return np.array([_numbers(entry, values) for entry in entries])
    return np.array(entries, float)


@cache
def _compiled(formula):
    return compile(formula.replace("^", "**"), "formula", "eval")


def _exponential(matrix):
    """Balance first, since the entries may differ by many powers of ten."""
    balanced, (units, _) = matrix_balance(matrix, permute=False, separate=True)
    return expm(balanced) * units[:, None] / units


def _realised(keys, values):
    """Give each strictly proper entry of a transfer matrix its own states, and its own delay."""
    blocks, outputs, columns, delays = [], [], [], []
    for i, row in enumerate(keys["transfer"]):
        for j, entry in enumerate(row):
            if entry:
                num, den = (_numbers(entry[key], values) for key in ("num", "den"))
                gain = np.pad(num / den[0], (len(den) - 1 - len(num), 0))
                blocks.append((companion(den).T, gain[:, None], np.eye(1, len(gain))))
                outputs.append(i)
                columns.append(j)
                delays.append(_numbers(entry.get("delay", 0.0), values))
    A, B, C = (block_diag(*parts) for parts in zip(*blocks, strict=True))
    width, columns = len(keys["transfer"][0]), np.array(columns)
    m = width - len(keys.get("disturbances", ()))
    return {
        "A": A,
        "B": B[:, columns < m],
        "C": np.eye(len(keys["transfer"]))[outputs].T @ C,
        "E": B @ np.eye(width)[columns, m:],
        "inputs": columns[columns < m],
        "delay": np.array(delays)[columns < m],
    }


class Step(NamedTuple):
    """The record of one period. `between` has the states after x, up to the period's end."""

    x: np.ndarray
    u: np.ndarray
    between: np.ndarray
    wanted: np.ndarray | None
    result: Any


class Fault(NamedTuple):
    """The first step at which a promise was broken, and at how many it was."""

    kind: str
    step: int
    count: int


class TrueLoop:
    """A plant and a controller that has just been reset.

    Args:
        corner: Where the state starts within x0 ± x0_error, from -1 to 1. The first readings err
            toward x0.
        u0: The input before the start, if the keys do not give it.
    """

    def __init__(self, plant, controller, corner=0.0, u0=None):
        self.plant, self.controller, self.steps = plant, controller, []
        self.x = plant.x0 + np.asarray(corner) * plant.x0_error
        self.u = self._u0 = plant.u0 if u0 is None else np.array(u0, float)
        self.result = None
        self._past = np.tile(self.u, (plant.depth, 1))
        away = plant.sensors[:, : plant.n] @ (self.x - plant.x0)
        self._read(np.zeros(len(plant.w_max)), -np.sign(away))

    def run(self, steps, nature, target=None, wanted=None):
        """Go on for some steps. `target` and `wanted` are values, or functions of the loop."""
        for _ in range(steps):
            aim, wish = (each(self) if callable(each) else each for each in (target, wanted))
            self.result = self.controller.step(self._y, target=aim, wanted=wish)
            # In single precision a pinned input comes back as the float nearest to its value.
            u, least = np.array(self.result.u, float), self.plant.u_min
            self.u = np.where((least == self.plant.u_max) & (u == np.float32(least)), least, u)
            self._past = np.vstack([self.u, self._past[:-1]])
            path = self.path(move := nature(self))
            self.steps.append(Step(self.x, self.u, path[:-1], wish, self.result))
            self.x = path[-1]
            self._read(np.atleast_2d(move.loads)[-1], move.noise)
            if not abs(self.x).max() < 1e100:
                raise OverflowError(f"the state has run away by step {len(self.steps)}")

    def path(self, move):
        """Return the states that a move would give within this period, and then the next one."""
        plant, loads = self.plant, np.empty((self.plant.sub_steps, len(self.plant.w_max)))
        loads[:] = _between(plant.w_min, plant.w_max, move.loads).clip(*self._load_range)
        signals = (self.x - plant.x_op, (self._past - plant.u_op).ravel(), loads.ravel(), [1.0])
        return plant.x_op + plant.period(tuple(move.model)) @ np.concatenate(signals)

    def _read(self, loads, noise):
        plant = self.plant
        signals = np.append(self.x, _between(plant.w_min, plant.w_max, loads))
        self._y = plant.sensors @ signals + plant.noise * noise
        sensors, measured = np.nonzero(plant.sensors[:, plant.n :])
        self._load_range = np.array([plant.w_min, plant.w_max])
        allowed = self._y[sensors] + np.outer([-1, 1], plant.noise[sensors])
        self._load_range[:, measured] = allowed.clip(*self._load_range[:, measured])

    # What happened

    @property
    def pairs(self):
        """[x; u] at each sample."""
        return np.array([np.append(step.x, step.u) for step in self.steps])

    @property
    def tracked(self):
        return self.pairs @ self.plant.tracked.T

    def faults(self, intersample=None):
        """Return every promise that was broken.

        Args:
            intersample: Has the `rows` and `bounds` of limits, and the `overshoot` that is claimed
                for each between samples. Without it none is allowed.
        """
        plant, pairs, results = self.plant, self.pairs, [step.result for step in self.steps]
        states, inputs = np.hsplit(pairs, [plant.n])
        changes = np.hstack([inputs, np.vstack([self._u0, inputs[:-1]])])
        between = [
            plant.limits.excess(_with_input(step.between, step.u)).max(axis=0, initial=-np.inf)
            for step in self.steps
        ]
        holds = {
            "input limit": plant.input_limits.excess(inputs) <= 0,
            "rate limit": plant.rate_limits.excess(changes) <= 0,
            "limit at a sample": plant.limits.excess(pairs) <= 0,
            "limit between samples": between <= overshoots(plant, intersample),
            "outside the guarantee": [[not result.outside_guarantee] for result in results],
            "stalled": [[not result.stalled] for result in results],
        }
        if plant.shows_state:
            lower, upper = np.array([tuple(result.estimate) for result in results]).swapaxes(0, 1)
            slack = np.minimum(upper - states, states - lower) + ROUNDING * abs(states)
            holds["state outside its bounds"] = slack >= 0
        broken = {kind: np.flatnonzero(~np.all(each, axis=1)) for kind, each in holds.items()}
        return [Fault(kind, int(at[0]), len(at)) for kind, at in broken.items() if len(at)]

    def nearness(self):
        """Return the least share of its room at [x0; u0] that a limit on x or y had left."""
        limits = self.plant.limits
        room = limits.slack(np.append(self.plant.x0, self._u0))
        return (limits.slack(self.pairs) / room).min(initial=np.inf)


def _with_input(states, u):
    return np.hstack([states, np.tile(u, (len(states), 1))])


def overshoots(plant, intersample):
    """Return the overshoot that is claimed for each limit, whatever the claim's order and scale."""
    found = np.zeros(len(plant.limits.bounds))
    if intersample is None:
        return found
    if not plant.shows_state:  # The rows are on other states, but the outputs' order is the same.
        assert np.allclose(intersample.bounds, plant.limits.bounds, rtol=1e-9, atol=0)
        return intersample.overshoot
    claims = np.column_stack([intersample.rows, intersample.bounds])
    for claim, overshoot in zip(claims, intersample.overshoot, strict=True):
        for i, own in enumerate(np.column_stack(plant.limits)):
            scale = abs(own).sum() / abs(claim).sum()
            if np.allclose(own, scale * claim, rtol=1e-9, atol=0):
                found[i] = scale * overshoot
    return found


# Natures


def constant(model=0.0, loads=0.0, noise=0.0):
    """Hold everything at these places in its range."""

    def nature(loop):
        places = zip((model, loads, noise), _sizes(loop.plant), strict=True)
        return Move(*(np.broadcast_to(place, size) for place, size in places))

    return nature


def jumping(rng):
    """Draw new extremes at each step, and for the loads at each sub-step."""

    def nature(loop):
        model, loads, noise = _sizes(loop.plant)
        return Move(*(_signs(rng, size) for size in (model, (loop.plant.sub_steps, loads), noise)))

    return nature


def wandering(rng):
    """Draw the model from inside its ranges, where a cover of their corners could miss it."""
    return lambda loop: jumping(rng)(loop)._replace(model=rng.uniform(-1, 1, _sizes(loop.plant)[0]))


def switching(rng, half_period):
    """Hold some extremes, and flip them all after each half period. It is counted in steps."""
    extremes = cache(lambda sizes: [_signs(rng, size) for size in sizes])

    def nature(loop):
        model, loads, noise = extremes(_sizes(loop.plant))
        times = len(loop.steps) + np.arange(loop.plant.sub_steps) / loop.plant.sub_steps
        wave = (-1.0) ** (times // half_period)
        return Move(wave[0] * model, np.outer(wave, loads), wave[-1] * noise)

    return nature


def resonant(rng):
    """Switch in time with the plant's least damped swing, or at a random pace if it has none."""

    @cache
    def tuned(plant):
        poles = np.linalg.eigvals(_free_step(plant))
        if not len(poles := poles[poles.imag > 0.05]):
            return switching(rng, rng.uniform(1, 8))
        return switching(rng, np.pi / np.angle(poles[abs(poles).argmax()]))

    return lambda loop: tuned(loop.plant)(loop)


def hiding(nature):
    """Do as another nature, but let the sensors err against the motion of the state."""

    def hidden(loop):
        move, plant = nature(loop), loop.plant
        motion = plant.sensors[:, : plant.n] @ (loop.path(move)[-1] - loop.x)
        return move._replace(noise=np.where(motion == 0, move.noise, -np.sign(motion)))

    return hidden


def toward_a_limit(foresight=0):
    """Push toward the nearest limit as it will be some steps later, and let the sensors deny it."""

    def nature(loop):
        plant = loop.plant
        now, first = (np.append(*pair) for pair in ((loop.x, loop.u), (plant.x0, plant.u0)))
        row = plant.limits.rows[(plant.limits.slack(now) / plant.limits.slack(first)).argmin()]
        return _push(loop, row[: plant.n] @ np.linalg.matrix_power(_free_step(plant), foresight))

    return nature


def out_of_the_bounds(state, sign):
    """Push one state toward one end of the controller's bounds, and let the sensors deny it."""
    return lambda loop: _push(loop, sign * np.eye(loop.plant.n)[state])


def _push(loop, direction):
    """Return the extremes that take the next state farthest along a direction, one by one."""
    plant, (unknowns, loads, _) = loop.plant, _sizes(loop.plant)
    effects = direction @ plant.period((0.0,) * unknowns)[-1]
    on_loads = effects[plant.n + plant.depth * plant.m : -1].reshape(plant.sub_steps, loads)
    # A sensor that does not see this direction sees it after a step, through the dynamics.
    seen, later = (plant.sensors[:, : plant.n] @ a @ direction for a in _now_and_later(plant))
    noise = -_sign(np.where(seen == 0, later, seen))
    move = Move(np.ones(unknowns), _sign(on_loads), noise)
    best = direction @ loop.path(move)[-1]
    for flip in 1 - 2 * np.eye(unknowns):
        other = move._replace(model=move.model * flip)
        if (reached := direction @ loop.path(other)[-1]) > best:
            move, best = other, reached
    return move


def _now_and_later(plant):
    return np.eye(plant.n), _free_step(plant)


def _free_step(plant):
    return plant.period((0.0,) * len(plant.unknowns))[-1, :, : plant.n]


def _sizes(plant):
    return len(plant.unknowns), len(plant.w_max), len(plant.noise)


def _signs(rng, size):
    return rng.choice([-1.0, 1.0], size)


def _sign(values):
    return np.where(values < 0, -1.0, 1.0)
