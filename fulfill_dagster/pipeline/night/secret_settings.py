"""Settings as they may be written to disk, and back."""

from fulfill_dagster.settings import Settings, masked, override

SECRET_SETTINGS = {"webhook_url", "ping_url"}  # secret as a whole


def storable(settings: Settings) -> Settings:
    return Settings(**masked(settings.model_dump(exclude_unset=True, exclude=SECRET_SETTINGS)))


def with_secrets_of(current: Settings, stored: Settings) -> Settings:
    """`stored`, with the secrets of each setting that is otherwise the same now. Where to publish is as of now."""
    now, then = current.model_dump(), stored.model_dump()
    same = {key for key, value in now.items() if value != then[key] and masked(value) == then[key]}
    return override(stored, {key: now[key] for key in {*same, *SECRET_SETTINGS, "publish_to"}})
