"""What the readers make of a file or frame, as plain values."""

from wcrc.io.read import read_frame, read_source


def columns(source, **options):
    frame = read_frame(source, **options)
    return {name: frame[name].to_numpy(object, na_value=None).tolist() for name in frame}


def warnings_of(source, **options):
    return " ".join(read_source(source, **options).warnings)
