from concurrent.futures import ThreadPoolExecutor

import pytest

from outlive.data.sample import sample_csv
from tests.support.deployment import body, problem
from tests.support.simulated import codes

URL = "/v1/datasets/d"


def document(name="female", **changes):
    surface = {
        "ages": [0, 1, 5],
        "years": [2000, 2001],
        "open_age": True,
        "deaths": [[5, 4], [0, None], [90, 91.5]],
        "exposures": [[1000, 1000], [4000, 4000], [9000, 0]],
    }
    return {"populations": {name: surface | changes}}


def test_json_is_stored_as_sent(client):
    response = client.put(URL, json=document("Female"))
    stored = body(response, 201)
    assert stored["populations"] == [
        {"name": "female", "ages": [0, 5], "years": [2000, 2001], "open_age": True, "cause": None}
    ]
    assert codes(stored["notes"]) == ["empty_cells"]
    assert client.get(response.headers["location"]).json() == stored
    data = client.ok(f"{URL}/data")
    assert data["deaths"] == [[5, 4], [0, None], [90, 91.5]]
    assert data["rates"] == [[0.005, 0.004], [0, None], [0.01, None]]
    for options, width in (({}, 4), ({"last_width": 10}, 10)):
        body(client.put(URL, json=document(open_age=False, **options)), 201)
        assert client.ok(f"{URL}/data")["last_width"] == width


def test_versions_are_immutable_and_the_same_content_makes_none(client):
    assert body(client.put(URL, json=document()), 201)["version"] == 1
    exported = client.get(f"{URL}/data", headers={"Accept": "text/csv"}).text
    as_file = "\n".join(
        f"{line},{'F' if i else 'sex'}" for i, line in enumerate(exported.splitlines())
    )
    assert body(client.put(URL, files={"table": as_file}), 200)["version"] == 1
    assert body(client.put(URL, json=document(years=[2001, 2002])), 201)["version"] == 2
    assert client.ok(f"{URL}/data", version=1)["years"] == [2000, 2001]
    assert [each["version"] for each in client.ok(f"{URL}/versions")["items"]] == [2, 1]
    assert "Its latest is 2" in problem(client.get(URL, params={"version": 3}), 404)


def test_patch_merges_new_and_revised_cells(danish):
    url = "/v1/datasets/dk"
    before = danish.ok(f"{url}/data", population="male")
    patch = "year,age,sex,deaths,exposure\n2013,60,male,300,35000\n2000,75,male,1,\n"
    assert body(danish.patch(url, files={"table": patch}), 201)["version"] == 2
    assert body(danish.patch(url, files={"table": patch}), 200)["version"] == 2
    after = danish.ok(f"{url}/data", population="male")
    assert [row.pop() for row in after["deaths"]] == [None] * 60 + [300] + [None] * 39
    before["deaths"][75][26] = 1
    assert after["deaths"] == before["deaths"]
    assert after["exposures"][75][26] == before["exposures"][75][26]
    assert after["open_age"]
    assert danish.ok(f"{url}/data", population="female")["years"][-1] == 2012


def test_a_patch_that_does_not_fit_is_refused(danish):
    url = "/v1/datasets/dk"
    half = {"populations": {"male": {"ages": [60], "years": [2013], "deaths": [[1]]}}}
    assert "Send both" in problem(danish.patch(url, json=half))
    assert "overlap" in problem(danish.patch(url, json=document()))
    unsexed = "year,age,deaths,exposure\n2013,60,1,100"
    assert "may not rename" in problem(danish.patch(url, files={"table": unsexed}))
    assert "may not rename" in problem(danish.put(url, files={"table": unsexed}))
    assert "Upload it" in problem(danish.patch(URL, json=document()), 404)
    assert danish.ok(url)["version"] == 1


def test_racing_patches_all_arrive(client):
    def patch(year):
        return client.patch(URL, json={"series": {"e": {"years": [year], "values": [year]}}})

    body(client.put(URL, json={"series": {"e": {"years": [2000], "values": [2000]}}}), 201)
    with ThreadPoolExecutor(5) as pool:
        assert {each.status_code for each in pool.map(patch, range(2001, 2006))} == {201}
    assert client.ok(f"{URL}/data")["values"] == list(range(2000, 2006))


@pytest.mark.parametrize(
    ("request_", "status", "message"),
    [
        ({"json": document(deaths=[[1, 2, 3], [4, 5, 6]])}, 422, "3 rows of 2 values"),
        ({"json": document(ages=[0, 5, 1])}, 422, "/populations/female/ages: 1 follows 5"),
        ({"json": document(deaths=[[5, 4], [-1, 0], [1, 1]])}, 422, "-1 at age 1 in 2000"),
        (
            {"json": document(exposure=[])},
            422,
            "/populations/female/exposure: This field is unknown",
        ),
        ({"json": document("a\0b")}, 422, "cannot name a population"),
        ({"json": {}}, 422, "empty"),
        (
            {"content": '{"series": NaN}', "headers": {"Content-Type": "application/json"}},
            422,
            "null",
        ),
        ({"content": sample_csv()}, 415, "multipart"),
        ({"files": {"death": b"x"}}, 422, "not a part"),
        ({"files": {"table": (None, "denmark.csv")}}, 422, "-F table=@FILE"),
        ({"files": {"table": b"\x89PNG\0\0\1"}}, 422, "not text"),
        ({"files": {"table": b"x"}, "params": {"encoding": "rot13"}}, 422, "encoding is unknown"),
        ({"files": {"table": b"x" * 21 * 2**20}}, 413, "limit of 20 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_upload_is_refused_and_stores_nothing(client, request_, status, message):
    assert message in problem(client.put(URL, **request_), status)
    assert client.ok("/v1/datasets")["items"] == []


def test_a_body_of_unstated_length_is_limited_too(client):
    chunks = (b" " * 2**20 for _ in range(3))
    response = client.post(
        "/v1/forecasts", content=chunks, headers={"Content-Type": "application/json"}
    )
    assert "limit of 2 MB" in problem(response, 413)


def test_names_are_checked(danish):
    for name in ("a b", "a@1", "%00", "x" * 65):
        assert "cannot be a name" in problem(danish.put(f"/v1/datasets/{name}", json=document()))
    assert "female, male" in problem(danish.get("/v1/datasets/dk/data"))


def test_lists_are_paged(client):
    for name in "cab":
        body(client.put(f"/v1/datasets/{name}", json=document()), 201)
    body(client.put("/v1/datasets/a", json=document("male")), 201)
    first = client.ok("/v1/datasets", limit=2)
    assert [(each["name"], each["version"]) for each in first["items"]] == [("a", 2), ("b", 1)]
    rest = client.ok("/v1/datasets", limit=2, cursor=first["next_cursor"])
    assert ([each["name"] for each in rest["items"]], rest["next_cursor"]) == (["c"], None)


def test_a_patch_of_evenly_spaced_ages_is_told_from_groups_by_its_counts(danish):
    def patch(deaths):
        cells = {"ages": [60, 70, 80], "years": [2012], "deaths": [[each] for each in deaths]}
        return danish.patch("/v1/datasets/dk", json={"populations": {"male": cells}})

    assert "overlap" in problem(patch([4000, 7000, 9000]))
    body(patch([301, 601, 901]), 201)
    assert danish.ok("/v1/datasets/dk/data", population="male")["deaths"][70][-1] == 601
