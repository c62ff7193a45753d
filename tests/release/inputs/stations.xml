<?xml version='1.0' encoding='UTF-8'?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.2">
  <Source>ObsPy 1.5.2</Source>
  <Module>ObsPy 1.5.2</Module>
  <ModuleURI>https://www.obspy.org</ModuleURI>
  <Created>2026-12-24T16:13:05.648133Z</Created>
  <Network code="XX">
    <Station code="A">
      <Latitude unit="DEGREES">38.0</Latitude>
      <Longitude unit="DEGREES">92.0</Longitude>
      <Elevation unit="METERS">3000.0</Elevation>
      <Site>
        <Name></Name>
      </Site>
      <Channel code="BHZ" locationCode="">
        <Latitude unit="DEGREES">38.0</Latitude>
        <Longitude unit="DEGREES">92.0</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">-90.0</Dip>
      </Channel>
      <Channel code="BHN" locationCode="">
        <Latitude unit="DEGREES">38.0</Latitude>
        <Longitude unit="DEGREES">92.0</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
      </Channel>
      <Channel code="BHE" locationCode="">
        <Latitude unit="DEGREES">38.0</Latitude>
        <Longitude unit="DEGREES">92.0</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">90.0</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
      </Channel>
    </Station>
    <Station code="B">
      <Latitude unit="DEGREES">38.1</Latitude>
      <Longitude unit="DEGREES">92.3</Longitude>
      <Elevation unit="METERS">3000.0</Elevation>
      <Site>
        <Name></Name>
      </Site>
      <Channel code="BHZ" locationCode="">
        <Latitude unit="DEGREES">38.1</Latitude>
        <Longitude unit="DEGREES">92.3</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">-90.0</Dip>
      </Channel>
      <Channel code="BHN" locationCode="">
        <Latitude unit="DEGREES">38.1</Latitude>
        <Longitude unit="DEGREES">92.3</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
      </Channel>
      <Channel code="BHE" locationCode="">
        <Latitude unit="DEGREES">38.1</Latitude>
        <Longitude unit="DEGREES">92.3</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">90.0</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
      </Channel>
    </Station>
    <Station code="C">
      <Latitude unit="DEGREES">38.2</Latitude>
      <Longitude unit="DEGREES">92.6</Longitude>
      <Elevation unit="METERS">3000.0</Elevation>
      <Site>
        <Name></Name>
      </Site>
      <Channel code="BHZ" locationCode="">
        <Latitude unit="DEGREES">38.2</Latitude>
        <Longitude unit="DEGREES">92.6</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">-90.0</Dip>
      </Channel>
      <Channel code="BHN" locationCode="">
        <Latitude unit="DEGREES">38.2</Latitude>
        <Longitude unit="DEGREES">92.6</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
      </Channel>
      <Channel code="BHE" locationCode="">
        <Latitude unit="DEGREES">38.2</Latitude>
        <Longitude unit="DEGREES">92.6</Longitude>
        <Elevation unit="METERS">3000.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">90.0</Azimuth>
        <Dip unit="DEGREES">0.0</Dip>
      </Channel>
    </Station>
  </Network>
</FDSNStationXML>
