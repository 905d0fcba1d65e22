from gridlib.book.listings import without_reference_sections

PARAMETERS = (
    "\n\n    Parameters\n    ----------\n    a\n        The first.\n\n    Examples\n    --------\n    >>> f(1)\n    "
)


def function(docstring):
    return f'def f(a):\n    """{docstring}"""\n    return a\n'


def test_the_summary_stays_on_one_line():
    assert without_reference_sections(function("Add." + PARAMETERS) * 2) == function("Add.") * 2


def test_further_paragraphs_stay():
    text = "Add.\n\n    It is exact."
    assert without_reference_sections(function(text + PARAMETERS)) == function(text + "\n    ")
