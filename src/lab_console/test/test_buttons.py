from lab_console.buttons import Buttons

MS = 10**6


def test_only_the_page_that_pressed_is_heard_until_it_lets_go_or_falls_silent():
    sent = []
    buttons = Buttons(lambda time_ns, action: sent.append((time_ns // MS, action)))
    answers = [
        ("desk", "next", 0),
        ("tablet", "open", 10),
        ("desk", "next", 20),
        ("desk", "close", 30),
        ("tablet", "next", 60),
        ("desk", "close", 80),
        ("tablet", "open", 110),
        ("tablet", "open", 300),
    ]

    for page, answer, time_ms in answers:
        buttons.hear(page, answer, time_ms * MS)

    assert sent == [(10, "open"), (60, ""), (80, "close"), (300, "open")]
