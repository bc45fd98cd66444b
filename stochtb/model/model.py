"""The model builder."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from types import MappingProxyType
from typing import Any, Generic, TypeVar, get_args

from stochtb.errors import InputError, ModelError
from stochtb.files.atomic import forcing
from stochtb.model import checks
from stochtb.model.compartments import Part, People, new_cells
from stochtb.model.definition import Arrow, Cell, Definition, History, Move, Scenario, Variable
from stochtb.model.display.overview import overview
from stochtb.model.expressions.axes import Axes, all_levels
from stochtb.model.expressions.expression import Expression, Operand, Scope
from stochtb.model.expressions.graph import in_bulk
from stochtb.model.family import family_name, new_members, share_groups
from stochtb.model.flows import OUTSIDE, End, Flow, connect, parts_of, rows
from stochtb.model.parameters import (
    Parameter,
    Role,
    Scheme,
    read_changes,
    single_values,
)
from stochtb.model.population.ageing import band_widths
from stochtb.model.population.births import Births, check_target, growth_switch, keeps_balance
from stochtb.model.population.mixing import (
    ContactMatrix,
    Rows,
    check_groups,
    exposure,
    mixed_by,
)
from stochtb.model.pulses import check_pulse, pulse_times
from stochtb.model.scatter import noise_factor, report_sizes
from stochtb.model.storage.file import write_model
from stochtb.model.strata import Stratum, contact_side
from stochtb.warning import warn

Strata = Stratum | str | Sequence[Stratum | str]
Named = TypeVar("Named")
# The arguments of Model, which a definition has too.
DESCRIBED = (
    *("name", "title", "question", "reference", "start", "stop", "dt"),
    *("caveats", "headline", "options"),
)


class ByName(Generic[Named]):
    """A model's parameters or compartments, by attribute or by key."""

    def __init__(self, kind: str, names: Collection[str], find: Callable[[str], Named]) -> None:
        self._kind, self._names, self._find = kind, names, find

    def __getattr__(self, name: str) -> Named:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __getitem__(self, name: str) -> Named:
        return self._find(checks.choice(self._kind, name, self._names))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __dir__(self) -> list[str]:
        return list(self._names)


class Model:
    """A compartmental model: compartments, and the flows between them. Time is in years.

    Start with an empty model, add to it with the methods below, and run it with `simulate`. Any
    text can serve as a name or as a level of a stratum.

    Parameters
    ----------
    name : str
        A short name, which results record.
    start, stop : float, default 0.0 and 10.0
        The first and last times that a run reports, unless it is given others.
    dt : float, default 1/48
        The default time step, which should suit the whole of the parameters' ranges. It is a
        number: `"auto"` is for `simulate`.
    title : str, optional
        A title for readers. By default, the name.
    question : str, optional
        The question that the model was built to answer.
    reference : str, optional
        The publication that it comes from.
    caveats : list of str, optional
        What a reader should know before relying on it.
    headline : list of str, optional
        The names of the outputs to show first.
    options : mapping, optional
        A record of the variant that was built, such as `{"country": "kenya"}`.

    See Also
    --------
    load_model : Get a built-in model, or read a model file.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("sis", start=2020, stop=2030)
    >>> well = model.compartment("well", initial=990)
    >>> ill = model.compartment("ill", initial=10)
    >>> infection = model.flow("infection", well, ill, 3 * ill / model.population)
    >>> recovery = model.flow("recovery", ill, well, 1.5)
    >>> round(stochtb.simulate(model, mode="ode")["ill"].sel(time=2030).item())
    500
    """

    def __init__(
        self,
        name: str,
        *,
        start: float = 0.0,
        stop: float = 10.0,
        dt: float = 1 / 48,
        title: str = "",
        question: str = "",
        reference: str = "",
        caveats: Sequence[str] = (),
        headline: Sequence[str] = (),
        options: Mapping[str, str] | None = None,
    ) -> None:
        self.name, self.title, self.question = str(name), title or str(name), question
        self.reference = reference
        self.caveats = tuple(filter(None, checks.as_list(caveats)))
        self.headline = tuple(filter(None, checks.as_list(headline)))
        self.options = dict(options or {})
        self.start, self.stop = checks.number("start", start), checks.number("stop", stop)
        if isinstance(dt, str):
            raise InputError(
                f"A model's own dt must be a positive number, not {dt!r:.60}. To have a step "
                'chosen for the values of a run, give dt="auto" to simulate.'
            )
        self.dt = checks.number("dt", dt, positive=True)
        self._scope = Scope()
        self._strata: dict[str, Stratum] = {}
        self._parameters: dict[str, Parameter] = {}
        # A member of a family is only its node until it is asked for, since a matrix has many.
        self._symbols: dict[str, Any] = {}
        self._shares: list[tuple[str, ...]] = []
        self._compartments: dict[str, People] = {}
        self._flows: dict[str, Flow] = {}
        self._scenarios: dict[str, Scenario] = {}
        self._cells: list[Cell] = []
        self._arrows: list[Arrow] = []
        self._variables: dict[str, Variable] = {}
        self._pulses: dict[str, tuple[float, ...]] = {}
        self._noises: dict[str, Variable] = {}
        self._observations: dict[str, tuple[int, ...] | None] = {}
        self._gathered: dict[tuple[str, ...], None] = {}
        self._births = ""
        self._history: History | None = None
        self._fit: Any = None
        self._fit_record = ""
        self._doubts: list[Callable[[Definition], Iterable[str]]] = []  # that need the whole model
        self._defined: tuple[dict[str, Any], Definition] | None = None

    @property
    def strata(self) -> Mapping[str, Stratum]:
        """The strata by name, as `stratum` returned them.

        Examples
        --------
        >>> import stochtb
        >>> stochtb.load_model("india_inh_rif").strata["strain"].levels
        ('sensitive', 'inh', 'mdr')
        """
        return MappingProxyType(self._strata)

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """The description of each parameter, by name.

        Each has its `value`, `meaning`, `unit`, `bounds`, `range`, `source`, `role` and `origin`.
        To use a parameter in a rate, take it from `p`.

        Examples
        --------
        >>> import stochtb
        >>> stochtb.load_model("india_inh_rif").parameters["no_access_fraction"].bounds
        (0.0, 1.0)
        """
        return MappingProxyType(self._parameters)

    @property
    def compartments(self) -> Mapping[str, People]:
        """The compartments by name, as `compartment` returned them.

        Examples
        --------
        >>> import stochtb
        >>> "active" in stochtb.load_model("india_inh_rif").compartments
        True
        """
        return MappingProxyType(self._compartments)

    @property
    def flows(self) -> Mapping[str, Flow]:
        """The flows and pulses by name, as `flow` and `pulse` returned them.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> counted = model.output("reactivations", model.flows["reactivation"].count.sum())
        """
        return MappingProxyType(self._flows)

    @property
    def outputs(self) -> Mapping[str, Variable]:
        """The description of each output, by name, with its `meaning` and `unit`.

        Examples
        --------
        >>> import stochtb
        >>> stochtb.load_model("india_inh_rif").outputs["new_cases"].unit
        'people'
        """
        return MappingProxyType({n: v for n, v in self._variables.items() if v.kind == "output"})

    @property
    def scenarios(self) -> Mapping[str, Scenario]:
        """The scenarios by name, baseline first, each with its `values`, `meaning` and `label`.

        Examples
        --------
        >>> import stochtb
        >>> list(stochtb.load_model("india_inh_rif").scenarios)[0]
        'standard'
        """
        return MappingProxyType(self._scenarios)

    @property
    def fit(self) -> Any:
        """The `Fit` that the model's values came from if `fit_country` made it, or else None.

        Examples
        --------
        >>> import stochtb
        >>> stochtb.load_model("india_inh_rif").fit is None
        True
        """
        return self._fit

    @property
    def p(self) -> ByName[Expression]:
        """The parameters as expressions, as `model.p.delay` or `model.p["first delay"]`.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> 1 - model.p.no_access_fraction
        <Expression()>
        """
        return ByName("parameter", self._symbols, self._symbol)

    @property
    def c(self) -> ByName[People]:
        """The compartments, as `model.c.latent` or `model.c["on care"]`.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> model.c.active.sum_by("strain")
        <Expression(strain)>
        """
        return ByName("compartment", self._compartments, self._compartments.__getitem__)

    @property
    def population(self) -> Expression:
        """The number of people in all compartments, as an expression.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.load_model("india_inh_rif")
        >>> share = model.output("share_active", model.c.active.sum() / model.population)
        """
        return self._scope.leaf("population")

    @property
    def time(self) -> Expression:
        """The time in years, as an expression.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example", start=2020, stop=2030)
        >>> during_campaign = (model.time >= 2025) & (model.time < 2027)
        """
        return self._scope.leaf("time")

    def stratum(self, name: str, levels: Sequence[str]) -> Stratum:
        """Add a way to subdivide compartments, parameters, flows and outputs, such as age.

        Parameters
        ----------
        name : str
            The stratum's name, which becomes a dimension of results.
        levels : list of str
            Its levels, in order.

        Returns
        -------
        Stratum
            An object with its `name` and `levels`, which also makes expressions:

            - `strain.map(mdr=a, otherwise=b)` has a value for each level. It takes a mapping too.
            - `strain.is_("mdr")`, or `strain == "mdr"`, is 1 at the levels named and 0 at others.
            - `previous.same_as(strain)`, or `previous == strain`, is 1 where two strata are at the
              same level and 0 elsewhere.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> strain = model.stratum("strain", ["sensitive", "mdr"])
        >>> strain.map(mdr=0.7, otherwise=1)
        <Expression(strain)>
        """
        checks.new_name("stratum", name, checks.RESERVED, self._strata, self._variables)
        texts = () if isinstance(levels, str) or not isinstance(levels, Iterable) else tuple(levels)
        if not all(map(checks.is_text, texts)) or not 0 < len(texts) == len({*texts}):
            raise ModelError(f"The stratum {name!r} needs a list of distinct, non-empty texts.")
        self._scope.strata[name] = texts = tuple(map(str, texts))
        self._strata[name] = Stratum(self._scope, name, texts)
        return self._strata[name]

    def parameter(
        self,
        name: str,
        value: object,
        *,
        strata: Strata = (),
        meaning: str = "",
        unit: str = "",
        bounds: tuple[float, float] = (-inf, inf),
        range: object = None,
        source: object = "",
        sums_to_one: str | None = None,
        role: Role | None = None,
        origin: object = None,
        fixed_under: Scheme | Sequence[Scheme] | None = None,
    ) -> Expression:
        """Add a parameter: a value that runs and scenarios can set, and analyses can draw or fit.

        Parameters
        ----------
        name : str
            The parameter's name. With `strata`, the members are named `name_level`, unless the name
            places the levels itself, as `"move_{origin}_to_{place}"` does.
        value : float, Schedule, values by level, or a parameter
            Its default value. Values by level are a mapping or a list, nested in the order of
            `strata`, or a labelled pandas or xarray object. Given another parameter, such as
            `model.p.delay`, it equals that one in every run, draw and scenario until it is itself
            set, drawn or fitted.
        strata : Stratum, str or a list of them, optional
            Makes a family, with one parameter for each combination of levels. Set a member by its
            own name, or all of them by the family's.
        meaning, unit : str, optional
            Text for readers.
        bounds : (float, float), default (-inf, inf)
            The valid values. Any other value is refused.
        range : (float, float), optional
            The plausible values, which lie within the bounds. It can be given by level.
        source : str, optional
            Where the value comes from, for readers. It can be given by level.
        sums_to_one : str, optional
            The name of a stratum over which the family's values must sum to 1.
        role : {"input", "lever"}, optional
            A lever is a parameter that scenarios set, and analyses vary it only if it is named. By
            default a parameter is an input.
        origin : {"published", "fitted", "assumed"}, optional
            The report groups parameters by it. It can be given by level.
        fixed_under : str or list of str, optional
            The schemes of `sample` that vary this parameter only if it is named.

        Returns
        -------
        Expression
            The parameter, to use in rates and outputs.

        Notes
        -----
        Release 0.1 had no `role`, `origin` or `fixed_under`. So that its programs and files keep
        their numbers, a parameter with none of the three takes them from its `source`. If any of
        the three is given, `source` is only text.

        - A source that starts with "published", "fitted" or "assumed" gives that `origin`.
          "fitted" also gives `fixed_under="beta_gamma"`.
        - One that starts with the word "lever" gives `role="lever"`, with a `DeprecationWarning`.
        - One that contains "fixed under beta_gamma" or "fixed under uniform" gives that
          `fixed_under`, with a `DeprecationWarning`.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> strain = model.stratum("strain", ["sensitive", "mdr"])
        >>> beta = model.parameter("beta", 10, bounds=(0, 50), range=(5, 20), unit="per year")
        >>> cure = model.parameter("cure", {"sensitive": 1.0, "mdr": 0.7}, strata=strain)
        >>> list(model.parameters)
        ['beta', 'cure_sensitive', 'cure_mdr']
        """
        axes = self._axes(strata)
        family = family_name(name, axes, self._symbols)
        limits = checks.interval(f"The bounds of {family!r}", bounds)
        schemes = [] if fixed_under is None else checks.as_list(fixed_under)
        held = tuple(checks.choice("scheme", x, get_args(Scheme)) for x in schemes)
        kind = checks.choice("role", "input" if role is None else role, get_args(Role))
        common = Parameter(0, meaning, unit, limits, role=kind, fixed_under=held)
        common = replace(common, family=family) if axes else common
        if isinstance(value, Expression) and not axes:
            common = replace(common, follows=self._leader(name, value, limits))
            value = self._parameters[common.follows].value
        own = (value, range, source, origin)
        unmarked = role is None and origin is None and fixed_under is None
        with in_bulk():
            new = new_members(name, axes, common, self._symbols, own, unmarked)
            self._shares += share_groups(family, axes, new, sums_to_one)
            nodes = self._scope.add_leaves("parameter", len(self._parameters), len(new))
        self._parameters.update(new)
        self._symbols.update(zip(new, nodes, strict=True))
        self._symbols[family] = Expression(self._scope, axes, nodes)
        return self._symbols[family]

    def compartment(
        self,
        name: str,
        *,
        strata: Strata = (),
        initial: object = 0,
        meaning: str = "",
        without: Mapping[str, str | Sequence[str]] | None = None,
    ) -> People:
        """Add a compartment.

        Parameters
        ----------
        name : str
            The compartment's name.
        strata : Stratum, str or a list of them, optional
            The strata that subdivide it.
        initial : float, values by level, or Expression, default 0
            The people in it at first: one number for every combination of levels, values by level
            as for `parameter` with 0 at any level left out, or an expression in parameters.
        meaning : str, optional
            Text for readers.
        without : mapping, optional
            A combination of levels that the compartment lacks, such as `{"strain": "mdr"}`. A
            stratum can be given a list of levels.

        Returns
        -------
        Expression
            The compartment, which can be either end of a flow, and in arithmetic is the number of
            people in it. `a | b` joins compartments, and in arithmetic is their total.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> strain = model.stratum("strain", ["sensitive", "mdr"])
        >>> active = model.compartment("active", strata=strain, initial={"sensitive": 100})
        >>> stochtb.simulate(model, mode="ode")["active"].sel(time=0).values.tolist()
        [[100.0, 0.0]]
        """
        checks.new_name("compartment", name, checks.RESERVED, self._strata, self._variables)
        axes, scope = self._axes(strata), self._scope
        if any(axes.keys() >= set(strata) for strata in self._gathered):
            raise ModelError(
                f"The compartment {name!r} comes after a statement about everyone, which would "
                "leave it out. Declare it before any ageing, births, exposure or everyone()."
            )
        whole, new = new_cells(scope, name, axes, initial, without or {}, len(self._cells))
        self._cells += new
        scope.dividing.update(axes)
        people = People([Part(whole, {}, whole)], meaning)
        self._variables[name] = _variable("compartment", people, meaning or name, "people")
        self._compartments[name] = people
        return people

    def flow(
        self,
        name: str,
        source: End,
        target: End,
        rate: Operand | Sequence[Operand],
        *,
        meaning: str = "",
    ) -> Flow:
        """Add a flow of people from one compartment to another, or into or out of the population.

        Parameters
        ----------
        name : str
            The flow's name.
        source : compartment, compartments or None
            Where people come from, or None for arrivals. Several sources, joined with `|`, share
            one target and one rate, or pair off in order with as many targets or rates.
        target : compartment, compartments or None
            Where they go, or None if they leave the population. If it is the source itself, the
            event is counted and nobody moves.
        rate : Expression, Schedule, float or a list of them
            The rate per person in the source per year, or in people per year for arrivals. A flow
            out of an empty compartment moves nobody, whatever its rate, even 0/0.
        meaning : str, optional
            Text for readers.

        Returns
        -------
        Flow
            Its `.rate` is the expected number of people moving per year, at an instant. Its
            `.count`, which only outputs can use, is the number who moved in the interval that ends
            at each saved time. `a | b` joins flows, keeping the strata that all of them have.

        Notes
        -----
        A flow is repeated for every combination of the strata of its source, target and rate.

        - People keep their level of any stratum that both ends have.
        - If an end selects a single level of a stratum that neither end then has, the rate is read
          at that level. The source's level comes first.
        - From one list of levels to another as long, in the same compartment, the levels pair off
          in order, as in ageing from `x.sel(age=["child", "adult"])` to
          `x.sel(age=["adult", "old"])`. The rate and the count go by the level that people leave.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> latent = model.compartment("latent", initial=1000)
        >>> active = model.compartment("active")
        >>> reactivation = model.flow("reactivation", latent, active, 0.01)
        >>> death = model.flow("death", latent | active, None, [0.02, 0.2])
        >>> result = stochtb.simulate(model, mode="ode", record=["reactivation"])
        >>> round(result["reactivation"].sel(time=1).item(), 2)
        9.85
        """
        self._check_flow_name("flow", name)
        if source is None and target is None:
            raise ModelError(f"The flow {name!r} needs a source, a target or both.")
        given = rows(self._scope, f"The flow {name!r}", source, target, rate)
        flow, arrows = connect(self._scope, name, given, len(self._arrows), meaning)
        if self._births and not keeps_balance(arrows, self._cells, self._variables[self._births]):
            raise ModelError(
                f"The flow {name!r} changes the population that {self._births!r} keeps to its "
                "series, so the births would leave it out. Declare it before them."
            )
        return self._add_flow(name, flow, arrows)

    def pulse(
        self,
        name: str,
        source: End,
        target: End,
        share: Operand | Sequence[Operand],
        at: float | Iterable[float],
        *,
        meaning: str = "",
    ) -> Flow:
        """Move a share of a compartment in an instant, as a campaign does.

        The number moved is binomial in stochastic mode and exact otherwise, whatever the `dt`.

        Parameters
        ----------
        name : str
            The pulse's name.
        source, target : compartment or compartments
            As for `flow`. The target can be None, but the source cannot.
        share : Expression, Schedule, float or a list of them
            The share of the source that moves, from 0 to 1. The shares of one pulse to several
            targets must sum to at most 1.
        at : float or list of float
            The times at which it fires, as numbers.
        meaning : str, optional
            Text for readers.

        Returns
        -------
        Flow
            It has a `.count`, but no `.rate`.

        Notes
        -----
        - A pulse comes just after the state at its time is saved, so it shows, and is counted, at
          the next saved time. It fires once however a run is stopped and resumed, and not at all at
          `stop`.
        - A time within a step fires at that step's start, with the share read at the time itself.
        - Pulses at one time follow each other in the order of their declaration.
        - A share of 0 leaves all other random numbers as they were, so scenarios stay paired.
        - A pulse before the model's start fires in its history, though not while an equilibrium
          settles.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example", stop=3)
        >>> active = model.compartment("active", initial=100)
        >>> screening = model.pulse("screening", active, None, share=0.6, at=[1, 2])
        >>> stochtb.simulate(model, mode="ode")["active"].values.round().tolist()
        [[100.0, 100.0, 40.0, 16.0]]
        """
        self._check_flow_name("pulse", name)
        times = pulse_times(name, at)
        given = rows(self._scope, f"The pulse {name!r}", source, target, share)
        pulse, arrows = connect(self._scope, name, given, len(self._arrows), meaning, pulse=True)
        check_pulse(self._scope, name, arrows)
        self._pulses[name] = times
        return self._add_flow(name, pulse, arrows)

    def noise(
        self, name: str, sd: Operand, *, strata: Strata = (), meaning: str = ""
    ) -> Expression:
        """Add environmental noise: a random factor of mean 1 to multiply rates by.

        It is drawn for each run and step from a gamma distribution of variance sd²/dt, and every
        rate that uses it shares the draw. It is 1 outside stochastic mode, in the history, and
        where the sd is 0.

        Parameters
        ----------
        name : str
            The noise's name.
        sd : Expression, Schedule or float
            The standard deviation of the factor's average over a year, whatever the step. If it is
            by level, each level has its own draw.
        strata : Stratum, str or a list of them, optional
            Strata whose levels each have their own draw.
        meaning : str, optional
            Text for readers.

        Returns
        -------
        Expression
            The factor.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> active = model.compartment("active")
        >>> noise = model.noise("variation", sd=0.3)
        >>> onset = model.flow("onset", None, active, 1000 * noise)
        >>> result = stochtb.simulate(model, replicates=200, seed=1)
        >>> bool(result["active"].sel(time=1).std() > 200)  # Without noise it is about 32.
        True
        """
        checks.new_name("noise", name, self._noises)
        first = sum(len(noise.nodes) for noise in self._noises.values())
        factor = noise_factor(name, self._scope.expression(sd), self._axes(strata), first)
        self._noises[name] = _variable("noise", factor, meaning or name, "1")
        return factor

    def everyone(
        self, *strata: Stratum | str, but: End = None, **levels: str | Sequence[str]
    ) -> People:
        """Join all the compartments, or all those that have certain strata.

        Every compartment that it would include must already be declared. A later one is refused.

        Parameters
        ----------
        *strata : Stratum or str
            Join only the compartments that have these strata.
        but : compartment or compartments, optional
            Whole compartments to leave out.
        **levels : str or list of str
            Join only the compartments that have each stratum named, and select these levels of it.

        Returns
        -------
        Expression
            The joined compartments, to use as either end of a flow or a pulse, or as a number. In a
            move between levels, people keep their compartment and their other levels.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> hiv = model.stratum("hiv", ["negative", "positive"])
        >>> well = model.compartment("well", strata=hiv, initial=[900, 0])
        >>> latent = model.compartment("latent", strata=hiv, initial=[100, 0])
        >>> negative, positive = model.everyone(hiv="negative"), model.everyone(hiv="positive")
        >>> infection = model.flow("hiv_infection", negative, positive, 0.01)
        >>> stochtb.simulate(model, mode="ode")["latent"].sel(time=10).values.round().tolist()
        [[90.0, 10.0]]
        """
        wanted = self._axes([*strata, *levels])
        excepted = [part for part in parts_of(self._scope, "`but`", but) if part]
        if any(part.people is not part.whole for part in excepted):
            raise ModelError("`but` takes whole compartments, not a selection from one.")
        others = [part.whole for part in excepted]
        parts = [people._parts[0] for people in self._compartments.values()]
        parts = [
            x for x in parts if x.whole._axes.keys() >= wanted.keys() and x.whole not in others
        ]
        if not parts:
            lack = f" with {' and '.join(map(repr, wanted))}" * bool(wanted)
            raise ModelError(f"The model has no compartment{lack} yet. Declare compartments first.")
        people = People(parts).sel(**levels)
        self._gathered[tuple(wanted)] = None
        return people

    def ageing(
        self,
        stratum: Stratum | str,
        widths: object = None,
        *,
        name: str = "ageing",
        but: End = None,
        meaning: str = "Ageing",
    ) -> Flow:
        """Move everyone who has an age stratum on to its next level, at 1 / the band's width.

        Parameters
        ----------
        stratum : Stratum or str
            The age bands, youngest first.
        widths : float, list or values by level, optional
            The bands' widths in years: one for all, or one for each band but the last, which people
            leave only by other flows. By default they are read from levels such as `"0-4"`,
            `"5-14"` and `"15+"`, which must have no gaps. Widths that disagree with such names give
            a warning.
        name : str, default "ageing"
            The flow's name.
        but : compartment or compartments, optional
            Compartments to leave out because they need a flow of their own, such as one that only
            children are in.
        meaning : str, default "Ageing"
            Text for readers.

        Returns
        -------
        Flow
            The flow, as `flow` returns it.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> age = model.stratum("age", ["0-4", "5+"])
        >>> people = model.compartment("people", strata=age, initial=[1000, 0])
        >>> ageing = model.ageing(age)
        >>> stochtb.simulate(model, mode="ode")["people"].sel(time=5).values.round().tolist()
        [[368.0, 632.0]]
        """
        age = self._stratum(stratum)
        young, old = age.levels[:-1], age.levels[1:]
        rates = {x: 1 / width for x, width in zip(young, band_widths(age, widths), strict=True)}
        rate = age.map(rates | {age.levels[-1]: 0}).sel(**{age.name: young})
        people = self.everyone(age, but=but)
        source, target = (people.sel(**{age.name: x}) for x in (young, old))
        return self.flow(name, source, target, rate, meaning=meaning)

    def births(
        self,
        name: str,
        target: People,
        population: object = None,
        *,
        strata: Strata = (),
        meaning: str = "",
    ) -> Flow:
        """Add the births that keep the population constant, or make it follow a series.

        Births replace everyone who leaves, less any who arrive, and add the series' growth rate.
        Declare them after every other flow into or out of the population.

        Parameters
        ----------
        name : str
            The flow's name.
        target : compartment
            Where the newborn go, such as `susceptible.sel(age="0-4")`.
        population : Schedule or schedules by level, optional
            A linear schedule of the population. By default, the population stays constant.
        strata : Stratum, str or a list of them, optional
            Strata, such as district or sex, whose levels each have their own births. Given one
            series, each level grows at its rate and keeps what it gains by migration. Given a
            series for each level, each follows its own.
        meaning : str, optional
            Text for readers.

        Returns
        -------
        Flow
            The flow, as `flow` returns it.

        Warns
        -----
        StochTBWarning
            When the model is run or saved, if the initial counts are over 1% from the series at
            the start of any history, or if the series does not cover the model's years.

        Notes
        -----
        A series adds a parameter, named as in `birth_growth`, which is 1. It is 0 while a history's
        equilibrium settles. In stochastic mode it is the mean population that follows the series.
        People whom a pulse removes are not replaced.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example", start=2020, stop=2030)
        >>> people = model.compartment("people", initial=100_000)
        >>> death = model.flow("death", people, None, 0.015)
        >>> birth = model.births("birth", people, stochtb.Schedule({2020: 100_000, 2030: 115_000}))
        >>> round(stochtb.simulate(model, mode="ode")["people"].sel(time=2030).item())
        115000
        """
        self._check_flow_name("flow", name)
        if self._births:
            raise ModelError(f"The births {self._births!r} already keep up the population.")
        axes = self._axes(strata)
        check_target(name, parts_of(self._scope, f"The flow {name!r}", target), axes)
        births = Births(name, population, axes, self._cells)
        flows = [arrow for arrow in self._arrows if arrow.flow not in self._pulses]
        grows: Operand = 0
        if population is not None:
            about = "1 to grow as the population series does, or 0 to stay constant"
            grows = self.parameter(
                growth_switch(name), 1, bounds=(0, 1), role="lever", meaning=about
            )
        rate = births.rate(self._scope, flows, grows)
        flow = self.flow(name, None, target, rate, meaning=meaning)
        self._births, self._gathered[()] = name, None
        self._doubts.append(births.doubts)
        return flow

    def contact_matrix(
        self, name: str, matrix: object, stratum: Stratum | str, *, rows: Rows, **about: Any
    ) -> Expression:
        """Add a matrix of the contacts that one person at each level has with people at each level.

        Parameters
        ----------
        name : str
            The name of the family of parameters that holds the matrix.
        matrix : array, list of rows, DataFrame, DataArray or the result of `read_matrix`
            An array or a list is in the order of the stratum's levels. A labelled table is matched
            by its labels, in any order.
        stratum : Stratum or str
            The stratum whose levels mix.
        rows : {"person", "contact"}
            With `"person"`, row i holds the contacts that one person at level i has with people at
            each level. With `"contact"`, column i does.
        **about
            Keywords of `parameter`, such as `unit` and `source`.

        Returns
        -------
        Expression
            The family, to give to `exposure`. Whatever `rows` is, it is by the person and then the
            contact, whose stratum is named as in `contact_age`. An array or table that a run or a
            scenario gives for it must be that way round too.

        Notes
        -----
        Three checks look for a transposed matrix:

        - A table whose sides have names that contradict `rows`, such as `participant` and
          `contact`, is refused.
        - Shares that sum to 1 over persons, and not over contacts, give a warning.
        - There is a warning if over 5% of contacts are not reciprocated in the initial population,
          and under half as many would be with the transpose.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> age = model.stratum("age", ["child", "adult"])
        >>> model.contact_matrix("contacts", [[7, 5], [2, 8]], age, rows="person", unit="per day")
        <Expression(age, contact_age)>
        >>> model.parameters["contacts_child_adult"].value
        5.0
        """
        own = self._stratum(stratum)
        checked = ContactMatrix(name, matrix, own, rows)
        if (other := contact_side(own.name)) not in self._strata:
            self.stratum(other, own.levels)
        if self._strata[other].levels != own.levels:
            raise ModelError(f"The stratum {other!r} must have the levels of {own.name!r}.")
        about = {"bounds": (0, inf)} | about
        family = self.parameter(name, checked.values, strata=(own, other), **about)
        self._doubts.append(checked.doubts)
        return family

    def exposure(
        self, infectious: Operand, *matrices: Expression, within: Strata = (), by: Strata = ()
    ) -> Expression:
        """A person's contacts with infectious people: the sum over j of C[i, j] × I[j] / N[j].

        Multiplied by the probability of infection at a contact, it is the force of infection.

        Parameters
        ----------
        infectious : Expression
            The infectious people. First sum them over any stratum that mixes evenly, such as HIV.
        *matrices : Expression
            A matrix from `contact_matrix` for each stratum that mixes. With two, contacts are their
            product. Matrices can be added and scaled first, as in `home + 0.5 * school`.
        within : Stratum, str or a list of them, optional
            Strata whose levels never meet.
        by : Stratum, str or a list of them, optional
            Strata that are passed on with infection, such as a strain.

        Returns
        -------
        Expression
            The infectious contacts of one person, in the matrices' unit.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> age = model.stratum("age", ["child", "adult"])
        >>> well = model.compartment("well", strata=age, initial=[400, 900])
        >>> ill = model.compartment("ill", strata=age, initial=[0, 100])
        >>> contacts = model.contact_matrix("contacts", [[7, 5], [2, 8]], age, rows="person")
        >>> exposed = model.output("exposed", model.exposure(ill, contacts))
        >>> stochtb.simulate(model, mode="ode")["exposed"].sel(time=0).values.round(2).tolist()
        [[0.5, 0.8]]
        """
        groups = [*map(mixed_by, matrices), *self._axes(within)]
        everyone = [people._axes for people in self._compartments.values()]
        ill = self._scope.expression(infectious)
        check_groups(
            ill, groups, self._axes(by), dict(zip(self._compartments, everyone, strict=True))
        )
        return exposure(
            ill, self.everyone().sum_by(*groups) if groups else self.population, matrices
        )

    def output(self, name: str, value: Operand, *, meaning: str = "", unit: str = "") -> Expression:
        """Add a quantity to report at each saved time.

        Parameters
        ----------
        name : str
            The output's name, which may be that of a flow.
        value : Expression, Schedule or float
            The quantity. Unlike a rate, it can use a flow's `.count` and an `.integral`.
        meaning : str, optional
            Text for readers, which results keep as `long_name`. By default, the name.
        unit : str, optional
            Its unit, such as `"per 100,000 a year"`. A fit converts its targets to this unit.

        Returns
        -------
        Expression
            The same quantity, to use in other outputs.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> people = model.compartment("people", initial=50_000)
        >>> onset = model.flow("onset", people, people, 0.002)
        >>> rate = 1e5 * onset.count / model.population.integral
        >>> incidence = model.output("incidence", rate, unit="per 100,000 a year")
        >>> round(stochtb.simulate(model, mode="ode")["incidence"].sel(time=1).item())
        200
        """
        taken = (checks.RESERVED, self._strata, self._compartments, self.outputs)
        checks.new_name("output", name, *taken)
        expression = self._scope.expression(value)
        self._variables[name] = _variable("output", expression, meaning or name, unit or "1")
        return expression

    def observe(
        self,
        name: str,
        mean: Operand | None = None,
        size: Operand | None = None,
        *,
        meaning: str = "",
        unit: str = "people",
    ) -> Expression:
        """Say how reported counts scatter about an expression, so that they can be filtered.

        The observation is also an output. That output holds the mean, so its spread over runs
        leaves out the scatter of the reports.

        Parameters
        ----------
        name : str
            The name of the observation and its output.
        mean : Expression, optional
            The expected report. By default, the existing output of this name, such as
            `notified_cases` in a fitted country.
        size : Expression, Schedule or float, optional
            The reports are negative binomial, with variance mean + mean²/size. Without a size,
            they are Poisson.
        meaning : str, optional
            Text for readers, as for `output`.
        unit : str, default "people"
            The unit, as for `output`.

        Returns
        -------
        Expression
            The mean.

        See Also
        --------
        particle_filter : The likelihood of a series of reports.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example")
        >>> onset = model.flow("onset", None, model.compartment("active"), 200)
        >>> reported = model.observe("reported", 0.8 * onset.count, size=20)
        >>> round(stochtb.simulate(model, mode="ode")["reported"].sel(time=1).item())
        160
        """
        if mean is not None:
            expression = self._scope.expression(mean)
        elif name in self.outputs:
            expression = Expression(self._scope, self.outputs[name].axes, self.outputs[name].nodes)
        else:
            raise ModelError(f"There is no output {name!r} to observe. Give its mean.")
        sizes = None if size is None else report_sizes(name, expression, size)
        if mean is not None:
            self.output(name, expression, meaning=meaning, unit=unit)
        self._observations[name] = sizes
        return expression

    def scenario(
        self,
        name: str,
        values: Mapping[str, object] | None = None,
        *,
        meaning: str = "",
        label: str = "",
    ) -> None:
        """Add a named set of parameter values. The first scenario is the baseline.

        Parameters
        ----------
        name : str
            The scenario's name.
        values : mapping, optional
            `{parameter: value}`, where a value is a number, a `Schedule`, a `Multiply`, or a
            mapping of these by level. By default the scenario changes nothing.
        meaning : str, optional
            Text for readers.
        label : str, optional
            A few words that stand for the scenario in charts, reports and the terminal. By default
            they are its `meaning` if that is short, and otherwise its name with spaces.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example", start=2020, stop=2030)
        >>> detection = model.parameter("detection", 0.7)
        >>> model.scenario("usual")
        >>> model.scenario("case_finding", {"detection": stochtb.Schedule({2024: 0.7, 2026: 1.2})})
        >>> list(model.scenarios)
        ['usual', 'case_finding']
        """
        if not checks.is_text(name) or name in self._scenarios:
            raise ModelError(f"{name!r} cannot name a scenario: it is empty, in use or not text.")
        where = f"in scenario {name!r}"
        changes = read_changes(self._parameters, values or {}, where)
        if not isinstance(label, str):
            raise ModelError(f"The label {where} must be text, not {label!r:.60}.")
        self._scenarios[name] = Scenario(changes, meaning, label)

    def history(
        self,
        start: Operand | None = None,
        *,
        equilibrium: bool | Mapping[str, float] = False,
        moves: Sequence[tuple[People, People, Operand]] = (),
        dt: float | None = None,
    ) -> None:
        """Say how the model reaches its start state: a burn-in that all scenarios share.

        The history is solved as an ODE in every mode, once for each draw of the parameters. The
        initial counts settle to an equilibrium if one is asked for, then the `moves` happen, and
        then time runs on to the model's own start.

        Parameters
        ----------
        start : float or Expression, optional
            The time at which the initial counts hold, as a number or an expression in parameters.
            By default, the model's own start.
        equilibrium : bool or mapping, default False
            Whether the counts first settle, under the rates of just before `start`. A mapping in
            place of True gives parameter values that hold only while they settle.
        moves : list of (source, target, share), optional
            Shares of compartments that move in an instant at `start`, as when a strain is seeded.
        dt : float, optional
            The history takes adaptive steps, and this stands in for the model's `dt` in the limits
            on them. By default, the model's own.

        Examples
        --------
        >>> import stochtb
        >>> model = stochtb.Model("example", start=2020, stop=2030)
        >>> active = model.compartment("active", initial=1)
        >>> onset = model.flow("onset", None, active, 200)
        >>> cure = model.flow("cure", active, None, 0.8)
        >>> model.history(equilibrium=True)
        >>> round(stochtb.simulate(model, mode="ode")["active"].sel(time=2020).item())
        250
        """
        if self._history is not None:
            raise ModelError("A model has one history, and this one's is already declared.")
        if not all(isinstance(move, tuple | list) and len(move) == 3 for move in moves):
            raise ModelError("The moves of a history are a list of (source, target, share).")
        scope = self._scope
        first = scope.expression(self.start if start is None else start)._fixed("The start")
        new = [
            Move(origin, destination, Expression(scope, {}, share)._fixed("The share of a move"))
            for move in moves
            for row in rows(scope, "A move of the history", *move)
            for origin, destination, share in zip(*row[1:], strict=True)
            if share != scope.zero
        ]
        if any(OUTSIDE in move[:2] for move in new):
            raise ModelError("A move of the history needs a compartment at each end.")
        settle = None
        if equilibrium is not False:
            given = {} if equilibrium is True else equilibrium
            settle = single_values(self._parameters, given, "in the equilibrium")
        step = self.dt if dt is None else checks.number("dt", dt, positive=True)
        self._history = History(first, step, settle, tuple(new))

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write a model file, which `load_model`, studies and commands can read.

        Parameters
        ----------
        path : str or path
            The file to write, such as `"mine.model.json"`.
        force : bool, default False
            Replace the file even if it is not a model.

        Examples
        --------
        >>> import stochtb
        >>> stochtb.load_model("india_inh_rif").save("india.model.json")
        >>> stochtb.load_model("india.model.json").name
        'india_inh_rif'
        """
        with forcing(force):
            write_model(self._definition(), path)

    def _symbol(self, name: str) -> Expression:
        if not isinstance(self._symbols[name], Expression):
            self._symbols[name] = Expression(self._scope, {}, self._symbols[name])
        return self._symbols[name]

    def _check_flow_name(self, kind: str, name: str) -> None:
        checks.new_name(kind, name, checks.RESERVED, self._strata, self._compartments, self._flows)

    def _add_flow(self, name: str, flow: Flow, arrows: list[Arrow]) -> Flow:
        self._arrows += arrows
        self._flows[name] = flow
        count = _variable("flow", flow.count, flow.meaning or name, "people")
        self._variables.setdefault(name, count)
        return flow

    def _leader(self, name: str, value: Expression, bounds: tuple[float, float]) -> str:
        """The parameter that `name` is to follow."""
        leader = next((x for x in self._parameters if self._symbols[x] is value), None)
        if leader is None:
            raise ModelError(
                f"The value of {name!r} must be a number, a Schedule or one parameter of this "
                "model, such as model.p.delay. Put any other expression in the rate that uses it."
            )
        low, high = self._parameters[leader].bounds
        if low < bounds[0] or high > bounds[1]:
            raise ModelError(
                f"{name!r} follows {leader!r}, so its bounds must be at least as wide."
            )
        return leader

    def _stratum(self, stratum: Stratum | str) -> Stratum:
        name = stratum.name if isinstance(stratum, Stratum) else stratum
        checks.choice("stratum", name, self._strata)
        return self._strata[name]

    def _axes(self, strata: Strata) -> Axes:
        given = [strata] if isinstance(strata, Stratum | str) else strata
        return {own.name: own.levels for own in map(self._stratum, given)}

    def _definition(self) -> Definition:
        """The model as it now stands: the same object until something changes."""
        if not self._cells:
            raise ModelError(f"The model {self.name!r} has no compartments.")
        for name in self.headline:
            checks.choice("output", name, self._variables, "in the model's headline")
        declared = {name: stratum.levels for name, stratum in self._strata.items()}
        labelled = [*self._variables.values(), *self._noises.values()]
        strata = all_levels(declared, *(variable.axes for variable in labelled))
        for name in strata.keys() - declared.keys():
            checks.new_name("renamed stratum", name, checks.RESERVED, self._variables)
        history = self._history or History(self._scope.number(self.start), self.dt, None, ())
        switch = growth_switch(self._births)
        if self._births and history.equilibrium is not None and switch in self._parameters:
            history = replace(history, equilibrium={switch: 0.0, **history.equilibrium})
        parts: dict[str, Any] = {name: getattr(self, name) for name in DESCRIBED} | {
            "caveats": tuple(self.caveats),
            "headline": tuple(self.headline),
            "options": dict(self.options),
            "strata": strata,
            "parameters": dict(self._parameters),
            "shares": tuple(self._shares),
            "scenarios": dict(self._scenarios),
            "nodes": tuple(self._scope.nodes),
            "schedules": tuple(self._scope.schedules),
            "cells": tuple(self._cells),
            "arrows": tuple(self._arrows),
            "variables": dict(self._variables),
            "history": history,
            "warnings": tuple(self._scope.warnings),
            "pulses": dict(self._pulses),
            "noises": dict(self._noises),
            "observations": dict(self._observations),
            "gathered": tuple(self._gathered),
            "births": self._births,
            "trends": tuple(self._scope.trends),
            "fit": self._fit_record,
        }
        if self._defined is None or self._defined[0] != parts:
            whole = Definition(**parts)
            doubts = [text for find in self._doubts for text in find(whole)]
            said = self._defined[1].warnings if self._defined else ()
            for text in (text for text in doubts if text not in said):
                warn(text)
            self._defined = parts, replace(whole, warnings=(*whole.warnings, *doubts))
        return self._defined[1]

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {len(self._cells)} compartments, {len(self._arrows)} flows, "
            f"{len(self._parameters)} parameters, {self.start:g} to {self.stop:g}>"
        )

    def _repr_html_(self) -> str:
        options = ", ".join(f"{name}={value}" for name, value in self.options.items())
        lines = [self.question, repr(self).strip("<>"), options, self.reference]
        outputs = [(name, x.unit, x.meaning) for name, x in self.outputs.items()]
        people = [(name, x.meaning) for name, x in self.compartments.items()]
        tables: dict[str, tuple[str, list]] = {
            "Outputs": ("name unit meaning", outputs),
            "Compartments": ("name meaning", people),
            "Flows": ("name meaning", [(n, x.meaning) for n, x in self.flows.items()]),
            "Strata": ("name levels", [(n, ", ".join(x.levels)) for n, x in self.strata.items()]),
        }
        return overview(self.title, lines, self.caveats, self._parameters, self._scenarios, tables)


def definition_of(model: Model) -> Definition:
    if not isinstance(model, Model):
        advice = f"Load it with load_model({model!r})." if isinstance(model, str) else ""
        raise InputError(f"Expected a stochtb.Model, not {model!r:.60}. {advice}".strip())
    return model._definition()


def _variable(kind: str, expression: Expression, meaning: str, unit: str) -> Variable:
    axes = {name: tuple(levels) for name, levels in expression._axes.items()}
    return Variable(kind, axes, tuple(expression._nodes.ravel().tolist()), meaning, unit)
