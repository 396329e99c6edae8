"""Small simulated plans that between them have every layer and every awkward name."""

import dataclasses
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

import geodesign as gd
from geodesign.designs.inclusion import inclusion_map
from geodesign.designs.limits.strata import read_strata, strata_table
from geodesign.write.plan import Plan
from geodesign.write.summary import Summary

TITLE = "Kuha & gös <år 2027> 'ä' $x^$ \x07"
SPECIES = ["=gös & <kuha>", "lämpö"]
STRATA = ["=SUM(1;2)", 'Åland\'s <b>öar</b> & "co"']
WARNING = "<script>alert('å')</script> & more"
NOTE = "=1+1 tyyntä"
LEAST = {"format_version": 1, "seed": 1, "issued_ids": [], "overrides": {}}
X, Y = 380_000, 6_650_000


def _polygons(*boxes, **columns):
    shapes = [shapely.box(X + w, Y + s, X + e, Y + n) for w, s, e, n in boxes]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=3067)


def coast():
    """Two fitted species, strata, reserves, tows and boat days; three weeks and two days."""
    land = _polygons((-2000, 5000, 10_000, 8000), (3000, 2000, 4000, 3500))
    lake = shapely.box(X + 6000, Y + 5300, X + 7000, Y + 5800)
    land.loc[0, "geometry"] = land.geometry[0].difference(lake)
    region = gd.Region(
        _polygons((0, 0, 8000, 6000)),
        land=land,
        exclude=[_polygons((0, 0, 1500, 1000))],
        crs=3067,
        resolution_m=200,
    )
    x, y = X + np.arange(-900, 9000, 200.0), Y + np.arange(6900, -1000, -200.0)
    depth = xr.DataArray(np.add.outer(Y + 7000 - y, 0 * x) / 300, {"y": y, "x": x})
    covariates = {
        "djup & <å>": gd.Covariate(depth, crs="EPSG:3067", transform="sqrt"),
        "bottom": gd.Covariate(
            (depth.x // 3000 % 3) + 0 * depth, crs="EPSG:3067", categorical=True
        ),
    }
    domain = gd.Domain(region, gd.Season("2027-12-18", "2028-01-09"), covariates=covariates)

    rng = np.random.default_rng(1)
    east, north, day = rng.uniform(0, 8000, 60), rng.uniform(0, 5000, 60), rng.integers(0, 23, 60)
    tows = gpd.GeoDataFrame(
        {
            "fish": rng.poisson(np.exp(north / 2000 - ((day - 10) / 10) ** 2)),
            "warmth": north / 1000 - 3 + rng.normal(0, 0.3, 60),
            "date": np.datetime64("2025-12-18") + day,
        },
        geometry=gpd.points_from_xy(X + east, Y + north, crs=3067),
    )
    models = [
        gd.fit(tows, domain, count=count, date="date", likelihood=likelihood, name=name)
        for count, likelihood, name in zip(
            ["fish", "warmth"], ["poisson", "gaussian"], SPECIES, strict=True
        )
    ]
    constraints = gd.Constraints(
        tow_length_m=600,
        closed_weeks=[1],
        max_per_week=5,  # so that every open week has sites, the short last one too
        strata=_polygons((0, 0, 4000, 6000), (4000, 0, 8000, 6000), name=STRATA, n=[6, 6]),
        stratum_name="name",
        stratum_n="n",
    )
    sites = gd.design(models[0], n=12, constraints=constraints, rng=1)
    reserves = gd.reserves(models[0], sites, per_week=1, constraints=constraints, rng=2)
    tows = gd.transects(pd.concat([sites, reserves], ignore_index=True), region, length_m=600)
    score = {"estimate": 0.3, "std_error": 0.01, "before": 0.5, "unthinned": np.float32(0.375)}
    gain = {"estimate": 7.5, "std_error": 0.2, "before": np.nan}
    scores = {"apv": score, "kl": gain}
    loss = {"joint": 0.3, "own": 0.25, "loss": 0.2, "std_error": 0.02}
    facts = {
        "seed": np.int64(1),
        "cost": 6000.0,
        "cost_given": True,
        "plan_id": "K7M2QX",
        "effort_unit": "m³",
        "warnings": [WARNING],
        "verdict": ["The survey removes 40% of the uncertainty."],
        "inputs": {"<tows> & å.csv": "ab" * 32},
        "settings": {"season": {"start": domain.season.start}, "title": "</pre>"},
        "scores": scores,
        "species": [{"name": n, "weight": 1, "scores": scores, "loss": loss} for n in SPECIES],
    }
    summary = Summary(**LEAST | facts)
    plan = Plan(
        TITLE, domain, models, SPECIES, inclusion_map(models[0]), sites, summary, reserves, tows
    )
    strata = strata_table(read_strata(constraints, domain), domain, sites)
    plan = dataclasses.replace(plan, strata=strata)
    return _with_boat(plan, sites)


def _with_boat(plan, to_visit):
    harbour = gpd.points_from_xy([X + 1000], [Y + 4950], crs=3067).to_crs(4326)[0]
    boat = gd.Boat(
        harbour=(harbour.x, harbour.y), speed_knots=8, minutes_per_sample=40, hours_per_day=3
    )
    with warnings.catch_warnings(action="ignore", category=gd.GeodesignWarning):
        days = gd.boat_days(to_visit, plan.domain.region, boat, transects=plan.transects)
    sites = plan.sites.drop(columns=days.stops.columns[1:], errors="ignore")
    return dataclasses.replace(plan, sites=sites.merge(days.stops, "left"), boat_days=days)


def replanned(plan):
    """The same after its second week: one site missed, one no habitat, the others visited."""
    missed = plan.sites.iloc[:2].assign(status=["missed", "not_habitat"], notes=["ice", "dry"])
    sites = plan.sites.iloc[2:].copy()
    visited = sites["week"] == 2
    sites["status"] = np.where(visited, "visited", "planned")
    sites.loc[visited, "visit_date"] = pd.Timestamp("2027-12-27")
    for column, value in zip(["effort", *SPECIES, "notes"], [1.5, 0, 3, NOTE], strict=True):
        sites.loc[visited, column] = value
    reserves = plan.reserves[plan.reserves["week"] > 2]
    done = sites[visited].assign(date=sites["visit_date"], time="09:05", depth_m=4.5)
    columns = ["site_id", "status", "date", "time", "depth_m", "effort", *SPECIES, "notes"]
    reports = pd.concat([done, missed]).filter(columns)
    plan = dataclasses.replace(plan, sites=sites, missed=missed, reserves=reserves, reports=reports)
    return _with_boat(plan, sites[~visited])


def pacific():
    """A prior with no season, land or boat, across 180°, in a CRS that has no code."""
    crs = "+proj=laea +lat_0=-17 +lon_0=180 +datum=WGS84 +units=m"
    domain = gd.Domain(gd.Region((179.6, -17.3, -179.6, -16.7), crs=crs, resolution_m=2000))
    model = gd.prior(domain, peak_count=5, range_m=20_000)
    sites = gd.design(model, n=9, rng=1)
    tows = gd.transects(sites, domain.region, length_m=100)
    return Plan(
        "Fiji",
        domain,
        [model],
        ["count"],
        inclusion_map(model),
        sites,
        Summary(**LEAST),
        transects=tows,
    )
