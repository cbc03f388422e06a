"""Pasted Julia. The states are 2, 3, 5, … and t is 0.5."""

import math

import pytest


def function(body):
    return f"function f!(du, u, p, t)\n{body}\nend"


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-u[1]^2 + 2^u[1]^3", 252),
        ("2u[1]^2 - 3(u[2] - 1)", 2),
        ("1//2*u[1] + 3//4", 1.75),
        ("-u[2] % 2 + 10mod(-u[2], 2)", 9),
        ("t < 0 ? 1 : t ≤ 1 ? 2 : 3", 2),
        ("ifelse(0 < t < 1 && !(u[1] ≠ 2), 4, 5)", 4),
        ("log(2, 8) + atan(0, -1)", 3 + math.pi),
        ("√(u[1] + 2) + 2π + ℯ^0", 3 + 2 * math.pi),
        ("u[2]u[1]^2 + (u[1] + 1)t", 13.5),
        ("1f-1 + 1e1", 10.1),
        ("u[1] +\n u[2]", 5),
        ("sum(abs2.(u[1:2]))", 13),
    ],
)
def test_expressions(rates, expression, value):
    assert rates(function(f"du[1] = {expression}\ndu[2] = 0"))["u1"] == pytest.approx(value)


SCRIPT = """\
using DifferentialEquations, Plots
#= The system
   of Lorenz =#
function lorenz!(du, u, p, t)
    x, y, z = u
    σ, ρ, β = p
    du[1] = dx = σ * (y - x)
    du[2] = dy = x * (ρ - z) - y
    du[3] = dz = x * y - β * z
    return nothing
end
u₀ = [1.0, 0.0, 0.0]
tspan = (0.0, 100.0)
p = [10.0, 28.0, 8/4]
prob = ODEProblem(lorenz!, u₀, tspan, p)
sol = solve(prob, Tsit5(), reltol = 1e-8)
plot(sol, idxs = (1, 2, 3))
"""
SOLVED = "\nODEProblem(f!, [1.0, 1.0], (0, 1), {})"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SCRIPT, {"x": 10, "y": 43, "z": -4}),
        ("f(u, p, t) = [u[2], -k*u[1]]", {"u1": 3, "u2": -8}),
        ("f(u, p, t) = 1.5u\nprob = ODEProblem(f, 0.5, (0.0, 1.0))", {"u": 3}),
        ("function f(u, p, t)\n  x, y = u\n  SA[y, -x]\nend", {"x": 3, "y": -2}),
        ("f = (u, p, t) -> -k*u\nprob = ODEProblem(f, 0.5, (0.0, 1.0))", {"u": -8}),
        (function("@unpack k = p\ndu[1] = k*u[1]"), {"u1": 8}),
        (
            "a = 100\n"
            + function("(; a, b) = p\ndu[1] = a*u[1]\ndu[2] = b")
            + SOLVED.format("(a = 5, b = 6)"),
            {"u1": 10, "u2": 6},
        ),
        (function("@. du = p*u + 1") + SOLVED.format("[10, 100]"), {"u1": 21, "u2": 301}),
        (function("du .= [0 1; -2 0]*u .+ [1, 2]"), {"u1": 4, "u2": -2}),
        (function("du .= 0\ndu[2] += u[1]\ndu[2] *= 3"), {"u1": 0, "u2": 6}),
        ("hill(x, n = 2; K = 1) = x^n/(K + x^n)\n" + function("du[1] = hill(u[1])"), {"u1": 0.8}),
        ("pulse = t -> t > 0 ? 3 : 0\n" + function("du[1] = pulse(t)*u[1]"), {"u1": 6}),
        (function("r² = u[1]^2\nθ\u0307 = 2r²\ndu[1] = θ\u0307"), {"u1": 8}),
        (function("d1 = 5\ndu[1] = 2d1*u[1]"), {"u1": 20}),
        (function("@inbounds begin\ndu[1] = u[1]::Float64\nend\ndu[2] = 1"), {"u1": 2, "u2": 1}),
        ("const g = 3\nglobal h = 2\n" + function("du[1] = g*h*u[1]"), {"u1": 12}),
        (
            "function limit!(d, x)\nif x > 5\nd[1] = 0\nend\nend\n"
            + function("du[1] = u[1]\nlimit!(du, u[1])"),
            {"u1": 2},
        ),
        (
            "function g(a, b, c, d)\n  a[1]*b*c*d\nend\n" + function("du[1] = g([u[1]], 2, 3, 4)"),
            {"u1": 48},
        ),
    ],
)
def test_programs(rates, text, expected):
    assert rates(text, {"k": 4}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (function("for i in 1:2\ndu[i] = u[i]\nend"), 2, "loop"),
        (function("du[1] = 1/2u[1]"), 2, "write *"),
        (function("du[1] = 1/-2u[1]"), 2, "write *"),
        (function("du[1] = t ÷ 24"), 2, "floor"),
        (function("du .= u[1:3] × [0, 0, 1]"), 2, "cross"),
        (function("du[1] = 1\nlet a = 2\ndu[1] = a\nend\ndu[2] = 1"), 3, "'let'"),
        (function("a = if t > 1\n1\nelse\n2\nend\ndu[1] = a"), 2, "block"),
        (function("v = @view du[1:1]\nv[1] = 1"), 3, "share"),
        (function("du[1] = u[1]\n + u[1]"), 3, "no effect"),
        ("function f!(ddu, du, u, p, t)\nddu[1] = -u[1]\nend", 1, "f!(du, u, p, t)"),
        (function("du[1] = 1") + "\nODEFunction(f!, mass_matrix = M)", 4, "mass_matrix"),
        (function("du[1] = 1") + "\nSDEProblem(f!, g!, u0, span)", 4, "SDEProblem"),
    ],
)
def test_refusals_name_the_line(refusal, text, line, words):
    error = refusal(text)
    assert (error.line, words in error.cause) == (line, True), error
