<?php
// Calls the echo server with SoapClient, from its WSDL, and prints the results as JSON.
// Usage: php_client.php WSDL_URL 1.1|1.2 USER PASSWORD TEXT
// An empty USER sends no BasicAuth header.
declare(strict_types=1);

/** @return array<string, string> */
function main(string $wsdl, string $version, string $user, string $password, string $text): array
{
    $client = new SoapClient($wsdl, [
        'soap_version' => $version === '1.2' ? SOAP_1_2 : SOAP_1_1,
        'cache_wsdl' => WSDL_CACHE_NONE,
        // Without this, SoapClient does not read the answer to a one-way call.
        'features' => SOAP_WAIT_ONE_WAY_CALLS,
    ]);
    if ($user !== '') {
        $credentials = ['Name' => $user, 'Password' => $password];
        $client->__setSoapHeaders(new SoapHeader('http://soap-authentication.org/2002/01/', 'BasicAuth', $credentials, true));
    }
    $results = [];
    try {
        $results['echo'] = $client->echoString(['inputString' => $text])->return;
        $results['caller'] = $client->whoAmI()->return;
        $client->notify(['message' => $text]);
        $results['admin'] = $client->adminOnly()->return;
    } catch (SoapFault $fault) {
        $results['fault'] = $fault->faultcode;
    }
    return $results;
}

echo json_encode(main(...array_slice($argv, 1))), "\n";
