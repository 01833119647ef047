"""Trades, meters and intraday prices, as users hand them in."""

import pytest

from tests.sources.helpers import DAY, price_xml, refused, stored, taken

HEADER = "plant,market,day,period,minutes,quantity_mw,price_eur_mwh"


def read(home, *lines, **options):
    return taken(home, "\n".join(lines) + "\n", **options)


def trades(home):
    return stored(home, "trades")[["market", "period", "quantity_mw", "price_eur_mwh"]].to_numpy().tolist()


def test_trades_of_every_market_are_kept_with_their_sign(home):
    read(home, HEADER, f"ccgt,MGP,{DAY},9,60,100,80.5", f"ccgt,mi_a1,{DAY},9,60,-20,70", f"ccgt,MSD,{DAY},10,60,5,200")
    assert trades(home) == [["MGP", 9, 100, 80.5], ["MI-A1", 9, -20, 70], ["MSD", 10, 5, 200]]


def test_a_column_of_sides_gives_the_sign(home):
    read(home, "plant;market;day;hour;side;quantity_mw;price_eur_mwh", f"ccgt;XBID;{DAY};9;Acquisto;12,5;80,25")
    assert trades(home) == [["XBID", 9, -12.5, 80.25]]


def test_a_file_read_twice_counts_once_and_an_auctions_result_can_be_corrected(home):
    for quantity_mw in (100, 100, 90):
        read(
            home,
            HEADER,
            f"ccgt,MGP,{DAY},9,60,{quantity_mw},80",
            f"ccgt,XBID,{DAY},9,60,5,70",
            f"ccgt,XBID,{DAY},9,60,5,70",
        )
    assert trades(home) == [["MGP", 9, 90, 80], ["XBID", 9, 5, 70], ["XBID", 9, 5, 70]]


def test_a_later_xbid_trade_never_replaces_an_earlier_one_unasked(home):
    read(home, HEADER, f"ccgt,XBID,{DAY},9,60,5,70")
    assert "may add to that or correct it" in refused(home, f"{HEADER}\nccgt,XBID,{DAY},9,60,8,75\n")
    read(home, f"{HEADER},trade_id", f"ccgt,XBID,{DAY},11,60,5,70,A")
    read(home, f"{HEADER},trade_id", f"ccgt,XBID,{DAY},11,60,8,75,B")
    assert [row[2] for row in trades(home)] == [5, 5, 8]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("MI2,{},9,60,5,70", "is not one of the markets"),
        ("MGP,{},9,60,5,", "a trade needs its price"),
        ("MI-A3,{},9,60,5,70", "MI-A3 does not trade period 9"),
        ("MGP,{},25,60,5,70", "25"),
        ("MGP,{},9,60,400000,70", "MW"),
    ],
)
def test_a_wrong_trade_is_refused(home, row, cause):
    assert cause in refused(home, f"{HEADER}\nccgt,{row.format(DAY)}\n")


@pytest.mark.parametrize("count", [1, 2])
def test_xbid_trades_in_the_hour_that_comes_twice_must_say_which(home, count):
    header, row = "plant,market,time,minutes,quantity_mw,price_eur_mwh\n", "ccgt,XBID,2024-10-27 02:00{},60,5,70\n"
    assert "twice" in refused(home, header + row.format("") * count)
    read(home, header + row.format("+01:00") * count)
    assert [each[1] for each in trades(home)] == [4] * count


def test_a_meter_may_be_negative(home):
    read(home, "plant,day,hour,metered_output_mw", *(f"ccgt,{DAY},{hour},{hour * 10 - 12}" for hour in range(1, 25)))
    assert stored(home, "metered_output")["power_mw"].tolist()[:2] == [-2, 8]


def test_an_auctions_prices_never_land_among_the_dams(home):
    read(home, price_xml(market="MI-A2"), name="prices.xml")
    read(home, "market,zone,day,hour,price_eur_mwh", *(f"MI-A3,NORD,{DAY},{hour},90" for hour in range(13, 25)))
    prices = stored(home, "intraday_prices", zone="NORD").groupby("market")["period"].agg(["min", "count"])
    assert prices.to_dict("index") == {"MI-A2": {"min": 1, "count": 24}, "MI-A3": {"min": 13, "count": 12}}
    assert stored(home, "dam_prices").empty
