<?php
// A SoapServer that knows nothing of authentication but the gateway's two headers.
declare(strict_types=1);

final class Orders
{
    public function whoAmI(): string
    {
        return ($_SERVER['HTTP_X_SOAPAUTH_USER'] ?? '') . '/' . ($_SERVER['HTTP_X_SOAPAUTH_GROUPS'] ?? '');
    }

    public function cancelAll(): string
    {
        return 'cancelled';
    }
}

$server = new SoapServer(__DIR__ . '/orders.wsdl', ['cache_wsdl' => WSDL_CACHE_NONE]);
$server->setClass(Orders::class);
$server->handle();
