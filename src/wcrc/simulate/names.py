"""Plausible names and postcodes, with the skewed frequencies of real ones."""

import numpy as np

_FEMALE = """Mary Anna Emma Sarah Maria Laura Sophie Julia Hannah Alice Emily Lucy Grace Fatima Eva
Helen Chloe Olivia Amelia Isabel Claire Rachel Nina Aisha Ruth Megan Zoe Clara Rosa Irene Leila Mia
Joanna Paula Diana Karen Linda Susan Carol Ingrid Priya Mei Sofia Elena Marta Agnes Freya Naomi Iris
Yasmin Bridget Teresa Monica Vera Nadia Esther Judith Heather Fiona Amina Chiara Renée Inés Zofia"""
_MALE = """John David James Peter Michael Thomas Daniel Paul Mark Robert Mohammed William Jack Adam
Samuel George Oliver Harry Lucas Simon Martin Andrew Joseph Ali Leo Henry Patrick Stephen Omar Ivan
Victor Hugo Felix Oscar Arthur Edward Philip Noah Isaac Jacob Yusuf Wei Raj Marco Pablo Jan Erik Tom
Dennis Frank Gordon Keith Neil Owen Rhys Sean Kofi Tariq Milan Anton Bruno José André Björn"""
_SURNAMES = """Smith Jones Taylor Brown Williams Wilson Johnson Davies Patel Khan Evans Walker White
Green Hall Wood Clarke Hughes Lewis Murphy Singh Garcia Chen Nowak Müller Silva Rossi Okafor Nguyen
Jansen Ahmed Cohen Kelly Campbell Stewart Morgan Bell Cooper Ward Baker O'Brien Fernández"""
_STARTS = """Ab Ald Ash Bar Beck Black Brad Bram Brook Buck Cal Carl Chad Clay Cran Dal Dar Dun East
Ed El Fair Farn Gar Glen Gold Had Hal Har Hart Haw Hol Kings Kirk Lang Lin Lock Mar Mel Mid Mor New
Nor Oak Pem Pres Rad Red Rock Rush Sand Shel Stan Stock Thorn Wake Wal West Whit Win Wool Yar"""
_MIDDLES = ["", "en", "ing", "er", "le", "ow"]
_ENDS = """berg bourne bridge bury by combe cott croft dale den don field ford gate ham hill hurst
land ley low man mere more ridge shaw son stead stone ton well wick wood worth"""
_NICKNAMES = """Mary:Molly,Polly Anna:Annie,Nan Sarah:Sally,Sadie Julia:Jules Alice:Allie
Emily:Millie Helen:Nell,Nellie Olivia:Liv Amelia:Amy,Millie Isabel:Bella,Izzy Megan:Meg Joanna:Jo
Diana:Di Susan:Sue,Susie Agnes:Aggie,Nessa Bridget:Biddy Teresa:Tess,Terry Esther:Hetty Judith:Judy
Zofia:Zosia John:Jack,Johnny David:Dave James:Jim,Jamie Peter:Pete Michael:Mike,Mick Thomas:Tom
Daniel:Dan Robert:Bob,Rob Mohammed:Mo William:Bill,Will Samuel:Sam Oliver:Ollie Andrew:Andy,Drew
Joseph:Joe Henry:Hank,Harry Patrick:Paddy,Pat Stephen:Steve Ivan:Vanya Victor:Vic Arthur:Art
Edward:Ted,Ned Philip:Pip,Phil Isaac:Ike Jacob:Jake José:Pepe"""
LETTERS = np.array(list("ABCDEFGHJKLMNPRSTUVWXY"))


def forenames(rng: np.random.Generator, female: np.ndarray) -> np.ndarray:
    """Draw a forename for each person. One in eight is a double name, which makes a long tail."""
    drawn = np.empty(len(female), object)
    for pool, chosen in ((_FEMALE, female), (_MALE, ~female)):
        size = int(chosen.sum())
        first, second = (_skewed(rng, pool.split(), size, skew=0.8) for _ in range(2))
        double = (rng.random(size) < 0.125) & (first != second)
        drawn[chosen] = np.where(double, first + "-" + second, first)
    return drawn


def nicknames(rng: np.random.Generator, formal: np.ndarray) -> np.ndarray:
    """Draw a nickname for each forename. A name that has none stays as it is."""
    entries = (entry.split(":") for entry in _NICKNAMES.split())
    known = {name: short.split(",") for name, short in entries}
    choices = [known.get(name, [name]) for name in formal]
    return np.array([own[rng.integers(len(own))] for own in choices], object)


def surnames(rng: np.random.Generator, size: int) -> np.ndarray:
    """Draw surnames: a few common ones, and thousands of rare ones."""
    rare = [a + b + c for a in _STARTS.split() for b in _MIDDLES for c in _ENDS.split()]
    return _skewed(rng, [*_SURNAMES.split(), *rng.permutation(rare).tolist()], size, skew=1.0)


def postcodes(rng: np.random.Generator, size: int) -> np.ndarray:
    """Draw postcodes such as ``KT14 3RB``."""
    letters = rng.choice(LETTERS, (size, 4))
    digits = rng.integers(1, [30, 10], (size, 2))
    codes = [f"{a}{b}{i} {j}{c}{d}" for (a, b, c, d), (i, j) in zip(letters, digits, strict=True)]
    return np.array(codes, object)


def _skewed(rng: np.random.Generator, pool: list[str], size: int, skew: float) -> np.ndarray:
    weight = (np.arange(len(pool)) + 8.0) ** -skew
    return np.array(pool, object)[rng.choice(len(pool), size, p=weight / weight.sum())]
