import pytest

from avgen import InputError
from avgen.data.durations import read_durations
from avgen.data.headers import Reading
from avgen.data.tracks import Clock
from avgen.theory.model.lineage import Fate


def read(data, generations=None, **reading):
    found = read_durations(data, Reading(**reading), Clock(), generations)
    return found.times.tolist(), (found.fates == Fate.DIVIDED).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "lifetime,censored\n8.5,0\n10,1\n",
        "division_time,censored\n8.5,\n10,x\n",
        "time,event\n8.5,1\n10,0\n",
        "cell,t,divided\nC,8.5,yes\nD,10,no\n",
        "duration;Fate\n8,5;Divided\n10;lost\n",
        "start,end,observed\n1.1,9.6,TRUE\n2,12,FALSE\n",
        "birth,division time,censored\n1.1,9.6,0\n2,12,1\n",
        "cell,parent,birth,end\nr,,0,1\na,r,1,9.5\nb,r,1,11\nc,a,9.5,11\nd,a,9.5,11\n",
    ],
)
def test_lifetimes_with_censoring(write, content):
    assert read(write(content), (1, 1) if "parent" in content else None) == ([8.5, 10], [True, False])


@pytest.mark.parametrize("content", ["8.5\n10\n", "Zyklus\n8,5\n10\n", "# times, in hours\n\nt\n8.5\n10\n"])
def test_a_lone_column(write, content):
    assert read(write(content)) == read([8.5, 10]) == ([8.5, 10], [True, True])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lifetime\n8\n-1\n", "row 3: the lifetime -1 is negative"),
        ("lifetime,censored\n8,0\n9,2\n", "row 3: '2'"),
        ("birth,time\n1,8\n", "lifetimes or their ends"),
        ("a,b\n1,8\n", "--column ROLE=NAME"),
        ("time,gen0,gen1\n24,5,6\n", "avgen estimate"),
    ],
)
def test_refusals(write, content, message):
    with pytest.raises(InputError, match=message):
        read(write(content))
