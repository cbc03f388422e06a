"""Pasted MATLAB. The states are 2, 3, 5, … and t is 0.5."""

import math

import pytest

from ftla_core import System
from ftla_core.model import written_starts


def function(body):
    return f"function dy = f(t, y)\n{body}\nend"


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-y(1)^2", -4),
        ("y(1)^-2*3", 0.75),
        ("y(1).^2.*y(2)./4", 3),
        ("2.^y(2)", 8),
        ("y(1)^2*y(2)^2", 36),
        ("y(1)\\y(2)", 1.5),
        ("mod(-y(2), 2) + 10*rem(-y(2), 2)", -9),
        ("1.5d-1*y(1) + 1D1", 10.3),
        ("~y(1) + 1", 1),
        ("(t > 0 && y(1) ~= 2) || y(2) >= 3", 1),
        ("heaviside(y(1) - 2)", 0.5),
        ("max([y(1) y(2) -7]) + min(y(1), 1)", 4),
        ("sum([y(1) -y(2)]) + sum([y(1) - y(2)])*10", -11),
        ("[1 10]*[y(1); y(2)]", 32),
        ("norm(y(1:2))^2 + y(1:2)'*y(1:2)", 26),
        ("interp1([0 1], [10 20], t)", 15),
        ("y(1) + ... and then\n y(2)", 5),
        ("sind(30)", 0.5),
    ],
)
def test_expressions(rates, expression, value):
    assert rates(function(f"dy = [({expression}); 0];"))["y1"] == pytest.approx(value)


SCRIPT = """\
clear all; close all; clc
global mu
mu = 1.5;  % isn't large
p.k = 4; p.c = 0.5;
y0 = [2; 0];
opts = odeset('RelTol', 1e-6);
[t, y] = ode45(@(t, y) spring(t, y, p), [0 20], y0, opts);
figure; plot(t, y(:, 1), '-o'); xlabel('$\\dot{x}$ in %');
for k = 1:3
    disp(k)
end

function dydt = spring(~, y, p)
    global mu
    x = y(1); v = y(2);
    dydt = [v
            -p.k*x - p.c*mu*v];
end
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SCRIPT, {"x": 3, "v": -10.25}),
        ("f = @(t,y) [y(2); -sin(y(1))];", {"y1": 3, "y2": -math.sin(2)}),
        ("k = 2; f = @(t,y) -k*y; k = 5;\n[t,y] = ode45(f, [0 1], 1);", {"y": -4}),
        ("f = @(t,y) (1 - y)*y;\n[~, y] = ode45(f, [0 1], 0.5);", {"y": -2}),
        (
            "[t y] = ode45(@(t, y) g(t, y, [4, 5]), [0 1], 1);\n"
            "function [f, other] = g(t, Y, p)\ny = Y;\nother = 1;\nf = p(2)*y;\nend",
            {"y": 10},
        ),
        ("dy(1) = y(2);\ndy(2) = -y(1);", {"y1": 3, "y2": -2}),
        (
            "function main()\nk = 3;\n[t,x] = ode15s(@rhs, [0 1], [1 0]);\n"
            "  function dx = rhs(t,x)\n  dx = [x(2); -k*x(1)];\n  end\nend",
            {"x1": 3, "x2": -6},
        ),
        (
            "function demo\n[t,x] = ode23(@rhs, [0 1], [1 0], [], 4);\n\n"
            "function dx = rhs(t,x,k)\ndx(1,1) = x(2);\ndx(2,1) = -k*x(1);",
            {"x1": 3, "x2": -8},
        ),
        (function("a = y(1); a = a^2; a = a + 1;\ndy = [a; t];"), {"a": 5, "y2": 0.5}),
        (function("A = [0 1; -2 -3];\ndy = A*y + [0; 1]*t;"), {"y1": 3, "y2": -12.5}),
        (function("M = [2 1; 0 4];\ndy = M\\[y(1); y(2)];"), {"y1": 0.625, "y2": 0.75}),
        (function("M = [2 1; 0 4];\ndy = inv(M)*y(1:2);"), {"y1": 0.625, "y2": 0.75}),
        (function("M = zeros(2); M(1,2) = 1; M(2,1) = 4;\ndy = M*y;"), {"y1": 3, "y2": 8}),
        (function("u = y(1:2);\ndy = (u*u')*[1; 0];"), {"y1": 4, "y2": 6}),
        (function("dy = [y(2), -y(1)]';"), {"y1": 3, "y2": -2}),
        (function("dy = zeros(size(y));\ndy(1) = y(2);"), {"y1": 3, "y2": 0}),
        (
            function("dy = zeros(3,1);\ndy(1:2) = y(2:3);\ndy(end) = 1;"),
            {"y1": 3, "y2": 5, "y3": 1},
        ),
        (
            function("A = [zeros(2) eye(2); -2*eye(2) zeros(2)];\ndy = A*y;"),
            {"y1": 5, "y2": 7, "y3": -4, "y4": -6},
        ),
        (
            function("if t < 0\n u = 1;\nelseif t < 1, u = 2;\nelse u = 3;\nend\ndy = u*y;"),
            {"y": 4},
        ),
        (function("%{\ndy = 1;\n%}\nlambda = 2; in = 3;\ndy = lambda*in*y;"), {"y": 12}),
        (
            function("[a, b] = gates(y(1));\ndy = [a; b];")
            + "\nfunction [p, q] = gates(v)\np = v + 1;\nq = v*10;\nend",
            {"y1": 3, "y2": 20},
        ),
        (function("exp = [4 6];\ndy = exp(2)*y;"), {"y": 12}),
        (function("hold = 4;\ndy = hold*y;"), {"y": 8}),
    ],
)
def test_programs(rates, text, expected):
    assert rates(text) == pytest.approx(expected)


def test_entries_and_fields_of_parameters_stay_apart(rates):
    text = "function dy = f(t, y, A, p, q)\ndy = [A(1,2)*p.y; A(2,1)*p.g*q.g*y(2)];\nend"
    given = {"A1_2": 2, "A2_1": 3, "p_y": 5, "g": 7, "q_g": 11}
    assert rates(text, given) == {"y1": 10, "y2": 693}


@pytest.mark.parametrize("span", ["[5 9]", "5:9", "[5:0.1:9]", "linspace(5, 9)", "span"])
def test_the_script_gives_the_start_and_its_time(span):
    system = System.parse(f"span = 5:2:9;\n[t, y] = ode45(@(t, y) [y(2); t], {span}, [1 -2]);")
    assert written_starts(system, {}) == {"y1": 1, "y2": -2, "t": 5}


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (function("for k = 1:2\n dy(k) = y(k);\nend"), 2, "loop"),
        ("s = 0;\nfor k = 1:2\n s = s + k;\nend\nf = @(t,y) s*y;", 2, "loop"),
        ("k = 1;\nfor k = 1:2\nend\nf = @(t,y) k*y;", 2, "loop"),
        (function("dy = y(1)^y(2)^2;"), 2, "brackets"),
        (function("dy = 2^-p.n^2;"), 2, "brackets"),
        (function("dy = 0 < t < 1;"), 2, "a < b && b < c"),
        (function("dy = square(t);"), 2, "'square'"),
        (function("u = y(1:2);\ndy = sum(sin(u - u'));"), 3, "a row and a column"),
        (function("Y = reshape(y, 2, 2);\ndy = Y(1, 2);"), 2, "'reshape'"),
        (function("dy = [y(2); y(1) -y(2)];"), 2, "A blank parts entries"),
        (function("dy = y(1)\n + y(2);"), 3, "no effect"),
        (function("global I\nI = I + y;\ndy = I;"), 2, "Make it a state"),
        (function("persistent I\nI = I + y;\ndy = I;"), 2, "Make it a state"),
        (function("dy = other(y(1));"), 2, "'other' is not known"),
        (function("dy = [y(1); y(3)];"), 2, "3 states"),
        (function("switch t\ncase 1\ndy = 1;\nend"), 2, "'switch'"),
        ("o = odeset('mass', M);\node15s(@(t,y) -y, [0 1], 1, o)", 1, "m*x'"),
        ("f = @(t,y,Z) -Z(1);\nsol = dde23(f, 1, 1, [0 5]);", 2, "dde23"),
    ],
)
def test_refusals_name_the_line(refusal, text, line, words):
    error = refusal(text)
    assert (error.line, words in error.cause) == (line, True), error
