from ftla_core.execution import Memo


def test_only_what_is_unknown_is_computed_and_the_least_lately_used_makes_room():
    memo, asked = Memo(2, lambda key: key > 0), []

    def squares(keys):
        asked.append(keys)
        return [key * key for key in keys]

    for keys in ([2, 3, 2, -1], [2], [4, -1], [2, 3, 4]):
        assert memo.values(keys, squares) == [key * key for key in keys]
    assert asked == [[2, 3, -1], [4, -1], [3]]
