<?xml version="1.0" encoding="UTF-8"?>
<!-- The libraries of the CXF driver. .ci/install copies them into the cache. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>soapauth</groupId>
  <artifactId>cxf-peer</artifactId>
  <version>0</version>
  <packaging>pom</packaging>
  <properties><cxf>3.6.9</cxf></properties>
  <dependencies>
    <!-- Ehcache asks for unpublished betas of JAXB. Without it, CXF keeps its caches in memory. -->
    <dependency>
      <groupId>org.apache.cxf</groupId><artifactId>cxf-rt-ws-security</artifactId><version>${cxf}</version>
      <exclusions><exclusion><groupId>org.ehcache</groupId><artifactId>ehcache</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>org.apache.cxf.services.sts</groupId><artifactId>cxf-services-sts-core</artifactId><version>${cxf}</version>
      <exclusions><exclusion><groupId>org.ehcache</groupId><artifactId>ehcache</artifactId></exclusion></exclusions>
    </dependency>
    <dependency><groupId>org.apache.cxf</groupId><artifactId>cxf-rt-frontend-jaxws</artifactId><version>${cxf}</version></dependency>
    <dependency><groupId>org.apache.cxf</groupId><artifactId>cxf-rt-ws-policy</artifactId><version>${cxf}</version></dependency>
    <dependency><groupId>org.apache.cxf</groupId><artifactId>cxf-rt-ws-addr</artifactId><version>${cxf}</version></dependency>
    <dependency><groupId>org.apache.cxf</groupId><artifactId>cxf-rt-ws-mex</artifactId><version>${cxf}</version></dependency>
    <dependency><groupId>org.apache.cxf</groupId><artifactId>cxf-rt-transports-http</artifactId><version>${cxf}</version></dependency>
    <dependency><groupId>org.apache.cxf</groupId><artifactId>cxf-rt-transports-http-jetty</artifactId><version>${cxf}</version></dependency>
  </dependencies>
</project>
