from bcichain.text import plain_table, printable


def test_columns_line_up_in_any_script():
    rows = [["Name", "Right"], ["日本語", "5%"], ["e\u0301\x1b", 100]]
    assert plain_table(rows, right=[1]).split("\n") == [
        "Name    Right",
        "日本語     5%",
        "e\u0301\\x1b     100",
    ]


def test_only_control_characters_and_stray_bytes_are_spelled_out():
    assert printable("é\u00a0\udce9\t\n", keep="\n") == "é\u00a0\\udce9\\t\n"
