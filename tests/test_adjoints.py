"""Each hand-written adjoint against its own forward operation: Re⟨g, A·x⟩ = Re⟨A†g, x⟩."""

from dataclasses import replace
from pathlib import Path

import drjit as dr
import numpy as np
import pytest
from conftest import error, lens

from rayve_cli.engine.beams.chunks import chunks
from rayve_cli.engine.beams.quadrature import Listed
from rayve_cli.engine.device.arrays import Real, upload_fields
from rayve_cli.engine.device.pictures import to_device, to_host
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.kernels.shoot import BUDGET, shooter
from rayve_cli.engine.physics.layout import MOST_BEAMS
from rayve_cli.engine.radiation import radiate, radiate_back
from rayve_cli.engine.sampling import sample
from rayve_cli.engine.sums.groups import one_group
from rayve_cli.engine.tracing import TracedCurrents
from rayve_cli.engine.waves import path
from rayve_cli.engine.waves.legs import FarLeg, NearLeg
from rayve_cli.engine.waves.operators import Multiply
from rayve_cli.engine.waves.thin_screen import ThinScreen
from rayve_cli.studies.simulate import set_up

RANDOM = np.random.default_rng(0)


def noise(shape):
    return RANDOM.standard_normal((*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


def inner(first, second):
    return np.vdot(first.astype(complex), second).real


def wave_of(setup):
    (wave,) = sample(setup.lens, setup.psfs[0], setup.window, 0).waves
    return wave


def with_map(values, interpolation):
    np.save("map.npy", values)
    screen = f"{{model: pixels, file: '{Path('map.npy').resolve()}', size: 1.3, interpolation: {interpolation}}}"
    settings = ("surfaces.0.propagation=wave", "surfaces.0.d_next=3", "surfaces.2.r=0.5", "sensor.pixels=8")
    return set_up(lens("singlet", f"surfaces.0.phase={screen}", *settings))


@pytest.mark.parametrize("kind", [Multiply, NearLeg, FarLeg, ThinScreen], ids=lambda kind: kind.__name__)
@engine_call
def test_operator_of_a_wave(kind):
    setup = set_up(lens("validation/pinhole")) if kind is FarLeg else with_map(RANDOM.random((16, 16)), "smooth")
    course, tested = wave_of(setup).course, 0
    envelope = noise((course.stages[0].grid.side,) * 2)
    for step in path.steps(course):
        applied = step.operator.apply([to_device(envelope)], setup.lens)
        result = to_host(applied.envelope[0])
        if isinstance(step.operator, kind):
            gradient = result + noise(result.shape) * result.std()
            (back,), _ = applied.adjoint([to_device(gradient)], None)
            assert inner(to_host(back), envelope) == pytest.approx(inner(gradient, result), rel=1e-6)
            tested += 1
        envelope = noise(result.shape)
    assert tested


@pytest.mark.parametrize("interpolation", ["smooth", "steps"])
@engine_call
def test_gradient_of_a_screens_map(interpolation):
    values, change = RANDOM.random((2, 16, 16))
    setup, above, below = (with_map(values + step * change, interpolation) for step in (0, 0.01, -0.01))
    course = wave_of(setup).course
    (screen,) = (step.operator for step in path.steps(course) if isinstance(step.operator, ThinScreen))
    envelope = [to_device(noise((course.stages[0].grid.side,) * 2))]
    difference = screen.apply(envelope, above.lens).envelope[0] - screen.apply(envelope, below.lens).envelope[0]
    _, of_maps = screen.apply(envelope, setup.lens).adjoint([difference], None)
    moved = above.lens.compiled.patterns.maps - below.lens.compiled.patterns.maps
    assert of_maps[: moved.size] @ moved == pytest.approx(inner(*[to_host(difference)] * 2), rel=3e-5)


@engine_call
def test_sum_that_is_split_at_the_horizon():
    mirror = ("surfaces.0.r=3.5", "sensor.pixels=20", "source.polarization=unpolarized")
    setup = set_up(lens("paraboloid", *mirror))
    (beam,) = sample(setup.lens, setup.psfs[0], setup.window, 0).beams
    group = one_group(setup.lens, [beam], [0], setup.window, "fast")
    assert group.plan.low_share
    (chunk,) = chunks(setup.lens, [(beam.key, beam.quadrature)])
    budgets = dr.zeros(Real, MOST_BEAMS * BUDGET.width)
    (currents,), _, _ = shooter(setup.lens.layout(beam.key), True)(
        setup.lens.tables([beam.key]), chunk.rays, budgets, None
    )
    gradient = upload_fields(noise((1, 2, 20, 20, 3)))
    fast, direct = (one.adjoint(gradient).pullback(currents, chunk) for one in (group, replace(group, plan=None)))
    assert error(*(np.array(one.packed(group.parts)[4:]) for one in (fast, direct))) < 1e-4


@pytest.mark.parametrize("method", ["direct", "fast"])
@engine_call
def test_radiation_sum(method):
    """The field is linear in the weights of a wave's guide rays."""
    setup = set_up(lens("singlet", "surfaces.0.propagation=wave", "source.angles=2", "sensor.pixels=12"))
    beam = wave_of(setup).beam
    points = beam.quadrature.all
    weights = noise(points.x.shape)
    beam = replace(beam, quadrature=Listed(replace(points, envelope=weights)))
    done = radiate(TracedCurrents(setup.lens, [beam]), setup.window, method)
    gradient = done.fields + noise(done.fields.shape) * done.fields.std()
    (group,) = radiate_back(setup.lens, done, upload_fields(gradient), np.zeros((1, BUDGET.width)), geometry=False)
    assert bool(done.groups[0].plan) == (method == "fast")
    assert inner(group.envelopes[0][:, 0], weights) == pytest.approx(inner(gradient, done.fields), rel=1e-6)
