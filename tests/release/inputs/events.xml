<?xml version='1.0' encoding='utf-8'?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
  <eventParameters publicID="smi:local/b542e17d-128e-41d1-8863-6a21955c7b34">
    <event publicID="smi:local/f334e778-7c23-4eaf-a5c9-6e90793e00ce">
      <origin publicID="smi:local/804b42fb-0bf7-42e0-aed4-7ef2a72a4b77">
        <time>
          <value>2020-03-01T12:00:00.000000Z</value>
        </time>
        <latitude>
          <value>10.0</value>
        </latitude>
        <longitude>
          <value>150.0</value>
        </longitude>
        <depth>
          <value>33000.0</value>
        </depth>
      </origin>
      <magnitude publicID="smi:local/99650644-e058-47c7-b487-0f87ec51af5f">
        <mag>
          <value>6.0</value>
        </mag>
      </magnitude>
    </event>
    <event publicID="smi:local/d263409a-d1ad-40b5-8d90-9ca393722466">
      <origin publicID="smi:local/b58c9c1e-7661-4629-b232-3c827a02ae39">
        <time>
          <value>2020-03-02T12:00:00.000000Z</value>
        </time>
        <latitude>
          <value>-5.0</value>
        </latitude>
        <longitude>
          <value>60.0</value>
        </longitude>
        <depth>
          <value>33000.0</value>
        </depth>
      </origin>
      <magnitude publicID="smi:local/12293220-37a5-4047-bd7b-3c3d99c27fb6">
        <mag>
          <value>6.0</value>
        </mag>
      </magnitude>
    </event>
  </eventParameters>
</q:quakeml>
