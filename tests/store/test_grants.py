import pytest

from store.grants import S3Path, grant_refusal

GRANTS = [
    ("ada", S3Path.of("s3://takes/ada")),
    ("ada", S3Path.of("s3://mixes")),
    ("bo", S3Path.of("s3://takes/bo/")),
]


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("s3://takes/ada/day 1/é?#%2e.wav", True),
        ("s3://takes/ada/", True),
        ("s3://mixes/a.wav", True),
        ("s3://takes/ada", False),
        ("s3://takes/adam/a.wav", False),
        ("s3://takes/bo/a.wav", False),
        ("s3://takes/", False),
        ("s3://mixes-of-others/a.wav", False),
    ],
)
def test_a_tenant_may_name_only_what_lies_under_its_own_prefixes(url, allowed):
    assert (grant_refusal(url, "ada", GRANTS) is None) == allowed
    assert grant_refusal(url, "cy", GRANTS)


@pytest.mark.parametrize(
    "url",
    [
        "s3://takes/ada/../bo/a",
        "s3://takes/ada/..\\bo",
        "s3://takes//ada/a",
        "s3://takes/a\n",
        "s3://",
        "s3://a@b/c",
    ],
)
def test_a_url_that_a_server_could_read_another_way_is_refused(url):
    with pytest.raises(ValueError, match="S3"):
        S3Path.of(url)
