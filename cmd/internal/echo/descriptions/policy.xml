
  <wsp:Policy wsu:Id="Security"
      xmlns:wsp="http://www.w3.org/ns/ws-policy"
      xmlns:sp="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702"
      xmlns:wsu="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd">
{{- $include := "http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702/IncludeToken"}}
{{- if .sign}}
    <sp:AsymmetricBinding>
      <wsp:Policy>
        <sp:InitiatorToken>
          <wsp:Policy>
            <sp:X509Token sp:IncludeToken="{{$include}}/AlwaysToRecipient">
              <wsp:Policy><sp:WssX509V3Token10/></wsp:Policy>
            </sp:X509Token>
          </wsp:Policy>
        </sp:InitiatorToken>
        <sp:RecipientToken>
          <wsp:Policy>
            <sp:X509Token sp:IncludeToken="{{$include}}/AlwaysToInitiator">
              <wsp:Policy><sp:WssX509V3Token10/></wsp:Policy>
            </sp:X509Token>
          </wsp:Policy>
        </sp:RecipientToken>
{{- if .encrypt}}{{/* No standard suite has AES-GCM. */}}
        <sp:AlgorithmSuite>
          <wsp:Policy>
{{- if .legacy}}{{/* CXF can't check an answer while an alternative has only a name that it lacks. */}}
            <Basic256GCM xmlns="http://cxf.apache.org/custom/security-policy"/>
            <Basic256GCMSha256 xmlns="urn:soapauth:policy" wsp:Optional="true"/>
{{- else}}{{/* Released clients need ours on its own. CXF gets as far as the log, which names --legacy. */}}
            <wsp:ExactlyOne>
              <Basic256GCM xmlns="http://cxf.apache.org/custom/security-policy"/>
              <Basic256GCMSha256 xmlns="urn:soapauth:policy"/>
            </wsp:ExactlyOne>
{{- end}}
          </wsp:Policy>
{{- else}}
        <sp:AlgorithmSuite signatureAlgorithm="SHA256withRSA">
          <wsp:Policy><sp:Basic256Sha256/></wsp:Policy>
{{- end}}
        </sp:AlgorithmSuite>
        <sp:Layout><wsp:Policy><sp:Lax/></wsp:Policy></sp:Layout>
        <sp:IncludeTimestamp/>
        <sp:OnlySignEntireHeadersAndBody/>
      </wsp:Policy>
    </sp:AsymmetricBinding>
    <sp:SignedParts><sp:Body/></sp:SignedParts>
{{- if .encrypt}}
    <sp:EncryptedParts><sp:Body/></sp:EncryptedParts>
{{- end}}
{{- else}}
    <sp:SupportingTokens>
      <wsp:Policy>
{{- if .saml}}
        <sp:SamlToken sp:IncludeToken="{{$include}}/AlwaysToRecipient">
          <wsp:Policy>
            <wsp:ExactlyOne><sp:WssSamlV20Token11/><sp:WssSamlV11Token11/></wsp:ExactlyOne>
          </wsp:Policy>
        </sp:SamlToken>
{{- else}}
        <sp:UsernameToken sp:IncludeToken="{{$include}}/AlwaysToRecipient">
          <wsp:Policy>{{if index . "username-digest"}}<sp:HashPassword/>{{end}}<sp:WssUsernameToken10/></wsp:Policy>
        </sp:UsernameToken>
{{- end}}
      </wsp:Policy>
    </sp:SupportingTokens>
{{- end}}
  </wsp:Policy>
{{- /* The file's last line break is not printed. */ -}}
