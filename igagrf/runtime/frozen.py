"""Objects whose public attributes are set once."""


class Frozen:
    """Set-up is cached, so a parameter that changed afterwards would be reported but not used."""

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") and name in self.__dict__:
            raise AttributeError(
                f"{name} cannot be changed; make a new {type(self).__name__} with that value"
            )
        super().__setattr__(name, value)
