"""After an edit to a Python model its journal is refused, and without one nothing is repeated."""

import os
import subprocess
import sys
import textwrap
from itertools import count

import numpy as np
import pytest
from platforms import posix_only

import peanopt
from peanopt import Journal, load

# As users do, the models leave it to Python to close their files.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
HEAD = "import functools, os, pathlib, random, time\nimport numpy as np\nimport peanopt\n"


class Script:
    """A user's script, which defines `f` and perhaps `options`, in a folder of its own."""

    def __init__(self, path, monkeypatch):
        self.path, self._monkeypatch, self._edits = path, monkeypatch, count(1)
        self.enter()

    def enter(self):
        self._monkeypatch.chdir(self.path)
        self._monkeypatch.syspath_prepend(self.path)

    def write(self, name, text):
        (file := self.path / name).parent.mkdir(exist_ok=True)
        file.write_text(textwrap.dedent(text))
        os.utime(file, (next(self._edits),) * 2)  # Or Python may take its earlier bytecode.

    def load(self, text):
        """As a new process would."""
        sys.modules.pop("helper", None)
        self.write("study.py", HEAD + textwrap.dedent(text))
        self.names = {"__name__": "__main__", "__file__": str(self.path / "study.py")}
        exec(
            compile((self.path / "study.py").read_text(), self.names["__file__"], "exec"),
            self.names,
        )

    def run(self, maxfev, **more):
        options = {"bounds": [(0, 1)], "method": "index", "journal": "study.db"}
        options |= self.names.get("options", {}) | more
        return self.names.get("solve", peanopt.minimize)(self.names["f"], maxfev=maxfev, **options)


@pytest.fixture
def script(tmp_path, monkeypatch):
    (tmp_path / "a study").mkdir()
    yield Script(tmp_path / "a study", monkeypatch)
    sys.modules.pop("helper", None)


@pytest.fixture
def checks(caplog):
    """How often a journal's best was re-evaluated."""
    return lambda: caplog.text.count("Re-evaluating")


# In each, @ is 1 at first, and then 2.
EDITS = {
    "constant": "def f(x): return x[0] + @",
    "string": "def f(x): return x[0] + float('@')",
    "name": "def f(x): return x[0] + np.log@@(3)",
    "imported name": "from math import log@@ as log\nf = lambda x: x[0] + log(3)",
    "global": "C = @\ndef f(x): return x[0] + C",
    "default": "def f(x, c=@, *, d=0): return x[0] + c",
    "comprehension": "C = @\ndef f(x): return sum([v + C for v in x])",
    "enclosed array": "def make(a): return lambda x: x[0] + a.sum()\nf = make(np.array([0, @]))",
    "element of a large array": """
        A = np.zeros(3_000_000); A[1_234_567] = @
        f = lambda x: x[0] + A[1_234_567]
    """,
    "masked array": "A = np.ma.masked_equal([1.0, 2.0], @)\nf = lambda x: x[0] + A.sum()",
    "long list": """
        A = [(i, 0.5) for i in range(50_000)]; A[7] = (7, @)
        f = lambda x: x[0] + dict(A[:9])[7]
    """,
    "data frame": """
        import pandas
        D = pandas.DataFrame({'y': [@], 's': ['a']})
        f = lambda x: x[0] + D.y.sum()
    """,
    "frame with a column of the model's": """
        import pandas
        D = pandas.DataFrame({'y': [@], 'fitted': [0.0]})
        def f(x):
            D['fitted'] = x[0]
            return (D.y + D.fitted).sum()
    """,
    "sparse matrix": """
        import scipy.sparse as s
        M = s.csr_array([[0, @]])
        f = lambda x: x[0] + M.sum()
    """,
    "spline": """
        from scipy.interpolate import CubicSpline
        S = CubicSpline([0, 1], [@, 5])
        f = lambda x: S(x[0])
    """,
    "args": "f = lambda x, c: x[0] + c[0]\noptions = {'args': ([@],)}",
    "starred args": "f = lambda x, *c: x[0] + c[1]\noptions = {'args': (0, @)}",
    "partial": "f = functools.partial(lambda a, x, c: x[0] + a + c, 0, c=@)",
    "partial by place": "f = functools.partial(lambda a, x: x[0] + a, @)",
    "decorated": """
        def logged(g):
            @@@functools.wraps(g)
            def wrapper(*args): return g(*args)
            return wrapper
        f = logged(lambda x: x[0] + @)
    """,
    "cached helper": "g = functools.cache(lambda: @)\nf = lambda x: x[0] + g()",
    "numba": "import numba\nC = @\ng = numba.njit(lambda v: v + C)\nf = lambda x: g(x[0])",
    "attribute beside a counter": """
        class Model:
            def __init__(self, c): self.c, self.calls, self.seen = c, 0, []
            def __call__(self, x):
                self.calls += 1
                self.seen.append(len(self.seen))
                return x[0] + self.offset
            offset = property(lambda self: self.c)
        f = Model(@)
    """,
    "inherited method": """
        class Base:
            def cost(self, x): return x[0] + @
        class Model(Base):
            def cost(self, x): return super().cost(x)
        f = Model().cost
    """,
    "dataclass": """
        import dataclasses
        Steel = dataclasses.make_dataclass('Steel', ['c'], slots=True, frozen=True)
        STEELS = [Steel(@)]
        f = lambda x: x[0] + sum(one.c for one in STEELS)
    """,
    "key beside a counter": """
        state = {'calls': 0, 'c': @}
        def f(x):
            state.update(calls=state['calls'] + 1, last=x)
            return x[0] + state.get('c')
    """,
    "array that the model writes to": """
        K = np.array([0.0, @])
        def f(x):
            K[0] = x[0]
            return K.sum()
    """,
    "list that the model writes to": "P = [0, @]\ndef f(x):\n P[0] = x[0]\n return sum(P)",
    "parameter that is incremented": "def f(x, n=@):\n n += 1\n return x[0] + n",
    "test problem": """
        import peanopt.problems
        p = peanopt.problems.grishagin(@)
        f = lambda x: p.func(np.array([x[0], 0.5]))
    """,
    "through SciPy": """
        import scipy.optimize
        f = lambda x, c: x[0] + c
        def solve(f, bounds, method, **options):
            given = {'bounds': bounds, 'options': options, 'args': (@,)}
            return scipy.optimize.minimize(f, [0.5], method=peanopt.scipy_method, **given)
    """,
    "function by its name": "def g(): return @\ndef f(x): return x[0] + globals()['g']()",
    "constraint": "f = lambda x: x[0]\noptions = {'constraints': lambda x: @ / 10 - x[0]}",
    "args of a constraint": """
        f = lambda x: x[0]
        options = {'constraints': {'type': 'ineq', 'fun': lambda x, c: x[0] - c, 'args': (@ / 10,)}}
    """,
    "staged": """
        f = peanopt.Staged(lambda outer: outer[0] + @, lambda made, x: made + x[1])
        options = {'bounds': [(0, 1)] * 2, 'method': peanopt.Nested([1, 1])}
    """,
    "vectorized": "f = lambda x: x[0] + @\noptions = {'vectorized': True}",
    "threads": "f = lambda x: x[0] + @\noptions = {'workers': 2, 'executor': 'threads'}",
    "noise": """
        f = lambda x: x[0] + @ + random.gauss(0, 0.01)
        options = {'noise': True, 'method': 'auto'}
    """,
    "limit under noise": """
        f = lambda x: x[0] + random.gauss(0, 0.01)
        options = {'noise': 0.01, 'method': 'auto', 'constraints': lambda x: @ / 10 - x[0]}
    """,
    "middle of a front": """
        f = lambda x: [x[0], 1 - x[0] + (@ - 1) * (0.1 < x[0] < 0.4)]
        solve, options = peanopt.pareto, {'method': 'auto'}
    """,
    "residuals with the same misfit": """
        f = lambda x: [x[0] - 0.5, (-1) ** @]
        solve, options = peanopt.least_squares, {'method': 'auto'}
    """,
    "number of residuals": """
        f = lambda x: [x[0] - 0.5] + [0] * @
        solve, options = peanopt.least_squares, {'method': 'auto'}
    """,
    "trial that now fails": "f = lambda x: x[0] if @ == 1 else np.nan",
}


def version(text, number):
    text = text.replace("@@@", "\0").replace("@@", ["10", "2"][number - 1])
    return text.replace("@", str(number)).replace("\0", "@")


def assert_noticed(script, checks, edit, named=""):
    """`edit` takes the number of a version."""
    edit(1)
    script.run(6)
    edit(1)
    assert script.run(9).nfev == 9 and not checks()
    edit(2)
    before = (script.path / "study.db").read_bytes()
    with pytest.raises(
        ValueError, match=rf"{named}.* changed since.*name a new journal.*trust=True"
    ):
        script.run(12)
    assert (script.path / "study.db").read_bytes() == before


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_in_the_script_is_refused(script, checks, name):
    assert_noticed(script, checks, lambda number: script.load(version(EDITS[name], number)))


READ = "float(open({}).read())".format
FILES = {
    "helper's constant": ("helper.py", "C = @", "import helper", "helper.C"),
    "helper's function": ("helper.py", "C = @\ndef g(): return C", "from helper import g", "g()"),
    "helper by getattr": ("helper.py", "C = @", "import helper", "getattr(helper, 'C')"),
    "late import": ("helper.py", "C = @", "def g():\n import helper\n return helper.C", "g()"),
    "file": ("my data.txt", "@", "", "np.loadtxt('my data.txt')"),
    "file beside the script": (
        "c.txt",
        "@",
        "P = pathlib.Path(__file__).parent / 'c.txt'",
        READ("P"),
    ),
    "joined path": ("in/c", "@", "", READ("os.path.join(os.path.dirname(__file__), 'in', 'c')")),
    "numbered file": ("in/run_3.dat", "@", "N = 3", READ("f'in/run_{N}.dat'")),
    "stem and ending": ("c.dat", "@", "N = 'c'", READ("'%s.dat' % N")),
    "listed folder": ("in/c.dat", "@", "", READ("next(pathlib.Path('in').iterdir())")),
    "file named in a file": ("c.dat", "@", "", READ("open('index.txt').read()")),
}


@pytest.mark.parametrize("name", FILES)
def test_an_edit_in_another_file_is_refused_wherever_the_folder_is(script, checks, name):
    file, text, head, term = FILES[name]
    script.write("index.txt", "c.dat")

    def edit(number):
        os.chdir(script.path.parent)
        script.path = script.path.rename(f"{script.path}+")
        script.enter()
        script.write(file, version(text, number))
        script.load(f"{head}\ndef f(x): return x[0] + {term}")

    assert_noticed(script, checks, edit)


def test_a_file_that_only_workers_read_counts(script, checks):
    script.load("f = lambda x: x[0] + float(open('c.txt').read())\noptions = {'workers': 2}")
    assert_noticed(script, checks, lambda number: script.write("c.txt", str(number)), "c.txt")


def test_a_file_of_a_choice_that_is_not_the_best_counts(script, checks):
    script.load("""
        f = lambda x: x['a'] + float(open(f"{x['alloy']}.dat").read())
        options = {'bounds': {'a': (0, 1), 'alloy': peanopt.Choice(['steel', 'tin'])}}
    """)
    script.write("steel.dat", "-9")
    assert_noticed(script, checks, lambda number: script.write("tin.dat", str(number)), "tin.dat")


def test_an_edit_during_a_run_is_not_taken_for_the_models_own(script):
    script.write("c.txt", "1")
    script.load("f = lambda x: x[0] + float(open('c.txt').read())")
    script.run(8, callback=lambda result: result.nfev == 6 and script.write("c.txt", "5"))
    with pytest.raises(ValueError, match=r"c\.txt changed"):
        script.run(10)


NO_EDITS = {
    "counter": "n = 0\ndef g(x):\n global n\n n = n + 1",
    "list of calls": "calls = []\ndef g(x): calls.append((len(calls), x))",
    "list with earlier calls": "calls = [random.random()]\ndef g(x): calls.append(len(calls))",
    "cache": "cache = {}\ndef g(x): cache.setdefault(str(x), len(cache))",
    "mutable default": "def g(x, seen=set()): seen.add(x[0] + len(seen))",
    "function's attribute": "def g(x): g.total = getattr(g, 'total', 0) + x[0]",
    "buffer": "work = np.zeros(3)\ndef g(x): work[:] = x",
    "last point": "last = None\ndef g(x):\n global last\n last = x if last is None else last + x",
    "generators": """
        r, s = np.random.default_rng(), random.Random()
        g = lambda x: (r.random(), s.random())
    """,
    "clock": """
        begun = time.time(), time.perf_counter()
        g = lambda x: [time.time() - t for t in begun]
    """,
    "lock and logger": """
        import logging, threading
        k = threading.Lock(), logging.getLogger()
        g = lambda x: k
    """,
    "addresses": "marks = {object(), object()}, {object(): 1}\ng = lambda x: marks",
    "log": "def g(x):\n with open('calls.txt', 'a') as file: print(x, file=file)",
    "file with a count": """
        P = pathlib.Path('count.txt')
        def g(x): P.write_text(str((int(P.read_text()) + 1) % 10))
    """,
    "file for each trial": """
        os.makedirs('out', exist_ok=True)
        def g(x): pathlib.Path('out', f'{x[0]}.txt').write_text('1')
    """,
    "scratch folder": """
        import tempfile
        scratch = tempfile.mkdtemp(dir='..')
        def g(x): pathlib.Path(scratch, 'in.dat').write_text(str(x))
    """,
    "cache on disk": """
        import json
        P = pathlib.Path('cache.json')
        cache = json.loads(P.read_text()) if P.exists() else {}
        def g(x):
            cache[str(x)] = 1
            P.write_text(json.dumps(cache))
    """,
    "unused setting": """
        import argparse
        given = argparse.Namespace(c=1, maxfev=random.random())
        table = {'c': 1, 'n': random.random()}
        g = lambda x: given.c + table['c']
    """,
    "password": "PASSWORD = str(random.random())\ng = lambda x: PASSWORD",
}


@pytest.mark.parametrize("name", NO_EDITS)
def test_what_the_model_changes_itself_is_no_edit(script, checks, name):
    text = textwrap.dedent(NO_EDITS[name]) + "\ndef f(x):\n g(x)\n return abs(x[0] - 0.3)"
    script.write("count.txt", "0")
    script.write("calls.txt", "by hand\n")
    script.load(text)
    first = script.run(5)
    script.names["f"](first.x)
    first.trials.to_csv("trials.csv")
    script.run(10)
    script.load(text)
    result = script.run(15)
    assert not checks()
    assert "again" not in script.run(1, prior=result, journal=None).message
    assert np.array_equal(result.trials.x, script.run(15, journal=None).trials.x)


def test_comments_lines_and_local_names_are_no_edit(script, checks):
    script.load("def f(x):\n y = x[0] + 1\n try: return y\n except KeyError: pass")
    script.run(5)
    script.load("""
        def unused(): pass
        def f(x):  # Now with a comment.
            'And a docstring.'
            shifted = (x[0]
                       + 1)
            try:
                return shifted
            except KeyError:
                pass
    """)
    assert script.run(8).nfev == 8 and not checks()


KILLED = """
import os, peanopt
WORDS, calls = {"a", "b", "c", "d"}, []
TABLE = {word: 1 for word in WORDS}
def f(x):
    calls.append(x)
    with open("calls.txt", "a") as file:
        print(x[0], file=file)
    if len(calls) == 4 and not os.path.exists("killed"):
        with open("killed", "w") as file:
            file.write("once")
        os.kill(os.getpid(), 9)
    __import__("time").sleep(0.04)
    return abs(x[0] - 0.3) + len(WORDS) + sum(TABLE.values()) + ("a" in {"x", "y", "z"})
peanopt.minimize(f, [(0, 1)], method="index", maxfev=8, journal="study.db")
"""


@posix_only("has no SIGKILL")
def test_a_kill_and_another_hash_seed_are_no_edit(script):
    script.write("calls.txt", "0\n")
    script.write("study.py", KILLED)
    for seed, code in ("1", -9), ("2", 0):
        done = subprocess.run(
            [sys.executable, "study.py"], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        assert done.returncode == code
    made = np.loadtxt("calls.txt")[1:].tolist()
    assert made[:3] + made[4:] == load("study.db").trials.x.ravel().tolist()


@pytest.mark.parametrize("noise", [False, 0.01])
def test_a_harmless_edit_costs_one_evaluation_once(script, noise):
    text = "r, made = random.Random(0), []\ndef f(x):\n made.append(x)\n"
    text += " {}\n return {} + r.gauss(0, {})"
    options = {"method": "auto", "noise": noise}
    script.load(text.format("pass", "(x[0] - 0.3) ** 2 + 1", noise))
    best = script.run(12, **options)
    script.load(text.format("str(x)", "x[0] ** 2 - 0.6 * x[0] + 1.09", noise))
    assert script.run(14, **options).nfev == 14
    result = script.run(16, **options)
    assert len(script.names["made"]) == 5 and script.names["made"][0] == best.x
    assert result.nfev == 16 and len(load("study.db").trials) == 16


def test_the_users_word_replaces_the_check(script, checks):
    for number in 1, 2:
        script.load(version(EDITS["constant"], number))
        assert script.run(5 * number, journal=Journal("own.db", "v1")).fun < 2
        assert script.run(5 * number, journal=Journal("study.db", trust=True)).fun < 2
    assert script.run(12).nfev == 12
    script.run(12, journal=Journal("own.db", "v2", trust=True))
    assert script.run(12, journal=Journal("own.db", "v2")).nfev == 12 and not checks()


def test_an_edit_that_mends_a_study_tries_its_failed_trials_again(script):
    for number in 2, 1:
        script.load(version(EDITS["trial that now fails"], number))
        result = script.run(5)
    assert (result.nfev, set(result.trials.status)) == (5, {"feasible"})


def test_a_fit_takes_its_slopes_anew_after_an_edit(script):
    script.load("f = lambda x: [S * x[0] - 0.1, S * x[0] + 0.1]\nsolve = peanopt.least_squares")
    errors = []
    for script.names["S"] in 1, 10:
        errors.append(script.run(1, bounds=[(-1, 1)], x0=[0], method="auto").errors[0])
    assert errors[0] == pytest.approx(10 * errors[1])


def test_a_file_that_the_process_had_cached_is_checked_again_in_the_next(script, monkeypatch):
    text = "g = functools.cache(lambda: float(open('c.txt').read()))\nf = lambda x: x[0] + g()"
    script.load(text)
    for number in 1, 2:
        script.write("c.txt", str(number))
        script.run(5)
    monkeypatch.setattr("peanopt._evaluation.fingerprint.watch._PROCESS", "the next")
    script.load(text)
    with pytest.raises(ValueError, match="of another problem"):
        script.run(5)


def test_the_journal_holds_no_name_or_value_of_the_model(script):
    script.write("patients.txt", "1")
    script.load(
        "DOSES = {'Jane Roe': 'opaline'}\nf = lambda x: len(DOSES) + np.loadtxt('patients.txt')"
    )
    script.run(3)
    stored = (script.path / "study.db").read_bytes()
    assert b"fingerprint" in stored
    assert not any(word in stored for word in (b"Jane", b"opaline", b"DOSES", b"patients"))


def test_huge_and_endless_things_are_bounded(script, checks):
    with open("huge.bin", "wb") as file:
        file.truncate(2**28 if os.name == "nt" else 2**40)
    script.load("""
        class Hostile:
            def __getattr__(self, name): raise SystemError
            def __reduce_ex__(self, protocol): raise SystemExit
        loop, deep, wide = [], (), [0]
        loop.append(loop)
        for _ in range(5000): deep = (deep,)
        for _ in range(60): wide = (wide, wide)
        vast = np.broadcast_to(1.0, (10**6, 10**6))
        things = vast, 'huge.bin', Hostile(), loop, 10**9999, deep, wide
        f = lambda x: x[0] + len(things)
    """)
    script.run(2)
    assert script.run(4).nfev == 4 and not checks()
