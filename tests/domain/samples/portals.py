"""Simulated downloads, laid out as the portals lay out theirs."""

import zipfile

_HAUL = "RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year"
DATRAS = f"""\
{_HAUL},Month,Day,HaulDur,ShootLat,ShootLong,HaulLat,HaulLong,HaulVal,DataType,BotTemp
HH,NS-IBTS,1,DK,26D4,GOV,1,1,2019,2,3,30,56.0,6.0,56.02,6.04,V,R,5.1
HH,NS-IBTS,1,DK,26D4,GOV,2,2,2019,2,4,30,56.5,6.5,56.52,6.5,V,C,-9
HH,NS-IBTS,1,DK,26D4,GOV,1,1,2020,2,5,20,56.1,6.1,-9,-9,V,R,6.0
HH,NS-IBTS,1,DK,26D4,GOV,2,2,2020,2,6,5,56.6,6.6,56.6,6.61,I,R,6.2
{_HAUL},Sex,TotalNo,CatIdentifier,SubFactor,LngtClass,HLNoAtLngt,Valid_Aphia
HL,NS-IBTS,1,DK,26D4,GOV,1,1,2019,-9,10,1,2,300,3,126436
HL,NS-IBTS,1,DK,26D4,GOV,1,1,2019,-9,10,1,2,310,2,126436
HL,NS-IBTS,1,DK,26D4,GOV,1,1,2019,-9,1,2,1,900,1,126436
HL,NS-IBTS,1,DK,26D4,GOV,2,2,2019,-9,8,1,1,300,8,126436
HL,NS-IBTS,1,DK,26D4,GOV,1,1,2020,-9,50,1,1,200,50,126417
HL,NS-IBTS,1,DK,26D4,GOV,2,2,2020,-9,4,1,1,300,4,126436
{_HAUL},LngtClass,Age,NoAtALK,Valid_Aphia
CA,NS-IBTS,1,DK,26D4,GOV,1,1,2019,300,2,1,126436
"""
EVENTS = """\
id,eventID,parentEventID,eventDate,decimalLatitude,decimalLongitude,sampleSizeValue
C,C,,2019-05-01/2019-06-30,,,
S1,S1,C,2019-05-04,59.6,24.1,
a,a,S1,,,,40
b,b,S1,2019-05-05T08:00+03:00,,,50
c,c,C,2019-06-01,59.7,24.2,60
""".replace(",", "\t")
OCCURRENCES = """\
id;eventID;scientificName;individualCount;occurrenceStatus;lifeStage
a;a;Gadus morhua Linnaeus, 1758;;absent;
a;a;Clupea harengus Linnaeus, 1758;7;present;larva
b;b;Gadus morhua Linnaeus, 1758;2;present;larva
b;b;Gadus morhua Linnaeus, 1758;3;present;egg
""".replace(";", "\t")


def darwin_core_archive(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("event.txt", EVENTS)
        archive.writestr("occurrence.txt", OCCURRENCES)
        archive.writestr("eml.xml", "<eml/>")
        archive.writestr("rights.txt", "Dataset: simulated\n")
    return path
