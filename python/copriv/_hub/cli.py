"""The copriv-hub command."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .._errors import Error

_EXAMPLES = """Any further option is coprivc's, and overrides what the repository says.
Here --products is auto by default.

examples:
  copriv-hub distilbert/distilbert-base-uncased-finetuned-sst-2-english -o sentiment.cpv \\
      --calibrate reviews.txt --tokens 64 --bandwidth 44MB/s
  copriv-hub google/vit-base-patch16-224 -o vit.cpv --calibrate photos/"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "copriv-hub",
        description="Exports, calibrates and compiles a Hugging Face model for private inference.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("model", help="a name on the hub, or a folder; it comes before any option of coprivc's")
    add("-o", "--output", type=Path, metavar="FILE", help="the program (default: the model's name with .cpv)")
    samples = "a .txt file with a text on each line, or a picture or a folder of them; may be repeated"
    add("--calibrate", type=Path, action="append", required=True, metavar="SAMPLES", help=samples)
    add("--check", type=Path, action="append", metavar="SAMPLES", help="others, to compare with float on")
    add("--tokens", type=int, metavar="N", help="the length that every text is padded to (default: 128)")
    add("--pooling", choices=("mean", "first"), help="make one embedding of a model's hidden states")
    add("--onnx-file", metavar="FILE", help="use this export in the repository, such as onnx/model.onnx")
    add("--revision", help="a branch, tag or commit of the repository")
    add("--exporter", choices=("dynamo", "torchscript"), help="PyTorch's exporter (default: each in turn)")
    add("--report", type=Path, action="append", metavar="FILE", help="the predicted cost, as .json or .html")
    add("-q", "--quiet", action="store_true", help="print no summary and no progress")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, options = parser.parse_known_args(argv)
    keywords = {key: value for key, value in vars(arguments).items() if value is not None}
    name, verbose = keywords.pop("model"), not keywords.pop("quiet")
    output = keywords.pop("output", Path(f"{Path(name).resolve().name}.cpv"))
    for path in (*arguments.calibrate, *(arguments.check or ()), output.absolute().parent):
        if not path.exists():
            parser.error(f"{path} does not exist")
    try:
        from .. import compile_pretrained

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"copriv-hub: {message}", file=sys.stderr)
            compile_pretrained(name, output, options=options, verbose=verbose, **keywords)
    except (Error, ImportError) as error:
        print(f"copriv-hub: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    if verbose:
        print(f"Wrote {output} (public) and {str(output).removesuffix('.cpv')}.cpw (server only).")
    return 0


if __name__ == "__main__":
    sys.exit(main())
