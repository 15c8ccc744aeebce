"""What the tests that use a browser share."""

DESKTOP, PHONE = {"width": 1400, "height": 900}, {"width": 360, "height": 740}
EXPLORERS = 7


def keep_local(page, address, outside):
    """Block every request that leaves our own server, and list it in `outside`."""

    def block(route):
        outside.append(f"outside request {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(address), block)
