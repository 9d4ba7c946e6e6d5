<?php
// Prints the calls that PHP's SoapServer makes for each envelope, one to a line.
declare(strict_types=1);

final class Service
{
    /** @var list<array{string, array<mixed>}> */
    public static array $calls = [];

    public function Tenant(mixed $name): void
    {
        self::$calls[] = ['Tenant', [$name]];
    }

    public function pay(mixed ...$arguments): void
    {
        self::$calls[] = ['pay', $arguments];
    }
}

$lines = [];
while (($envelope = fgets(STDIN)) !== false) {
    Service::$calls = [];
    $server = new SoapServer(null, ['uri' => 'urn:orders']);
    $server->setClass(Service::class);
    ob_start();
    $server->handle($envelope);
    ob_end_clean();
    $lines[] = json_encode(Service::$calls);
}
echo implode("\n", $lines), "\n";
