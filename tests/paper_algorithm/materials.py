"""Material points, a whole phase at a time. A phase is its `[[phase]]` table."""

import numpy as np

from tests.paper_algorithm.operators import NotConverged

IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])[:, None]
DEVIATORIC = np.eye(6) - IDENTITY * IDENTITY.T / 3


def flow_stress(law, shear, e):
    """σ₀(e) and its slope."""
    if law["law"] == "linear":
        return law["yield_stress"] + law["modulus"] * e, law["modulus"] + 0 * e
    assert law["law"] == "aravas", "the paper has only these two laws"
    initial, power = law["yield_stress"], law["exponent"]
    z = 1 + 3 * shear * e / initial
    for _ in range(8):
        z -= (z - z**power - 3 * shear * e / initial) / (1 - power * z ** (power - 1))
    return initial * z**power, 3 * shear * power / (z ** (1 - power) - power)


def effective_porosity(phase, f):
    """f*(f), and the f at which it reaches its cap."""
    closure = 1 / (phase["q1"] + np.sqrt(phase["q1"] ** 2 - phase["q3"]))
    onset, final = phase.get("coalescence_porosity", 0), phase.get("failure_porosity", closure)
    knots, values = [0, onset, final], [0, onset, closure]
    return np.interp(f, knots, values), np.interp(0.9 * closure, values, knots)


def evolve_damage(phase, old, new):
    """D (Lemaitre) or f (GTN) at the increment's end, from the non-local fields."""
    if phase["model"] == "lemaitre":
        start, end = phase["threshold_strain"], phase["failure_strain"]
        return np.clip((new["e_bar"] - start) / (end - start), old["damage"], 0.99)
    rate = 0
    if "nucleation_fraction" in phase:
        spread = phase["nucleation_spread"]
        bell = np.exp(-0.5 * ((new["e_bar"] - phase["nucleation_strain"]) / spread) ** 2)
        rate = phase["nucleation_fraction"] / (spread * np.sqrt(2 * np.pi)) * bell
    growth = new["v_bar"] - old["v_bar"]
    f = (old["damage"] + rate * (new["e_bar"] - old["e_bar"]) + growth) / (1 + growth)
    return np.clip(f, 0, effective_porosity(phase, 0)[1])


def radial_return(phase, bulk, shear, m_trial, q_trial, e, _):
    """Return m, q, Δe and ∂(m, q)/∂(trial m, trial q)."""
    step = np.zeros_like(e)
    for _ in range(50):
        flow, slope = flow_stress(phase["hardening"], shear, e + step)
        excess = q_trial - 3 * shear * step - flow
        if np.all(abs(excess) < 1e-11 * q_trial):
            return m_trial, flow, step, [[1 + 0 * e, 0 * e], [0 * e, slope / (3 * shear + slope)]]
        step += excess / (3 * shear + slope)
    raise NotConverged("radial return")


def gtn_surface(phase, m, q, flow, f_star):
    """ln of the ratio of the two sides of φ = 0: the same surface, without the overshoot of the cosh."""
    load = (q / flow) ** 2 + 2 * phase["q1"] * f_star * np.cosh(1.5 * phase["q2"] * m / flow)
    return np.log(load / (1 + phase["q3"] * f_star**2) + 1e-300)


def gtn_return(phase, bulk, shear, m_trial, q_trial, e, f):
    """As `radial_return`. Newton on (λ, m, Δe), with derivatives by the complex step."""
    f_star = effective_porosity(phase, f)[0]

    def equations(multiplier, m, step, m_trial, q_trial):
        flow = frozen_flow + slope * (step - point[2])
        q = q_trial / (1 + 6 * shear * multiplier / flow)
        dilation = multiplier * 3 * phase["q1"] * phase["q2"] * f_star * np.sinh(1.5 * phase["q2"] * m / flow)
        work = m * dilation + 2 * multiplier * q**2 / flow
        surface = gtn_surface(phase, m, q, flow, f_star)
        return np.array([surface, (m + bulk * dilation - m_trial) / flow, (1 - f) * step - work / flow, q])

    point = np.array([0 * e, m_trial, 0 * e, m_trial, q_trial])
    for _ in range(100):
        frozen_flow, slope = flow_stress(phase["hardening"], shear, e + point[2])
        probes = np.array([equations(*(point + 1e-30j * unit[:, None])) for unit in np.eye(5)]).T
        value, jacobian = probes[:, :, 0].real, probes.imag * 1e30
        moves = -np.linalg.solve(jacobian[:, :3, :3], np.dstack([value[:, :3], jacobian[:, :3, 3:]]))
        if np.all(abs(value[:, :3]) < 1e-12):
            q_rate = np.einsum("vi,vij->jv", jacobian[:, 3, :3], moves[:, :, 1:]) + jacobian[:, 3, 3:].T
            return point[1], value[:, 3], point[2], [moves[:, 1, 1:].T, q_rate]
        point[:3] += moves[:, :, 0].T
        point[[0, 2]] = np.maximum(point[[0, 2]], 0)
    raise NotConverged("GTN return")


def respond(phase, strain, old, damage):
    """Stress, consistent tangent and local state for a strain, with the damage held."""
    young, poisson = phase.get("young", 0.0), phase.get("poisson", 0.0)
    bulk, shear = young / (3 - 6 * poisson), young / (2 + 2 * poisson)
    stiffness = bulk * IDENTITY * IDENTITY.T + 2 * shear * DEVIATORIC
    stress = stiffness @ (strain - old["plastic"])
    tangent = np.repeat(stiffness[:, :, None], strain.shape[1], axis=2)
    plastic, e, v = old["plastic"].copy(), old["e"].copy(), old["v"].copy()
    if "hardening" in phase:
        m_trial, deviator = stress[:3].mean(axis=0), DEVIATORIC @ stress
        q_trial = np.sqrt(1.5) * np.linalg.norm(deviator, axis=0) + 1e-100
        flow = flow_stress(phase["hardening"], shear, e)[0]
        if phase["model"] == "gtn":
            f_star = effective_porosity(phase, damage)[0]
            on, project = gtn_surface(phase, m_trial, q_trial, flow, f_star) > 0, gtn_return
        else:
            on, project = q_trial > flow, radial_return
        m_trial, q_trial = m_trial[on], q_trial[on]
        m, q, step, (m_rate, q_rate) = project(phase, bulk, shear, m_trial, q_trial, e[on], damage[on])
        n = deviator[:, on] / q_trial
        stress[:, on] = m * IDENTITY + q * n
        m_gradient = m_rate[0] * bulk * IDENTITY + m_rate[1] * 3 * shear * n
        q_gradient = q_rate[0] * bulk * IDENTITY + (q_rate[1] - q / q_trial) * 3 * shear * n
        rotation = 2 * shear * q / q_trial * DEVIATORIC[:, :, None]
        tangent[:, :, on] = IDENTITY[:, None] * m_gradient + n[:, None] * q_gradient + rotation
        dilation = (m_trial - m) / bulk
        plastic[:, on] += dilation / 3 * IDENTITY + (q_trial - q) / (2 * shear) * n
        e[on] += step
        v[on] += np.maximum(dilation, -old["damage"][on])
    intact = 1 - damage if phase["model"] == "lemaitre" else 1
    return {"stress": intact * stress, "tangent": intact * tangent, "plastic": plastic, "e": e, "v": v}
