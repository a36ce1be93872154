using System.Net;
using System.Text;
using System.Text.Json.Nodes;

namespace FlashFarm.Tests;

/// <summary>Sends seeded mutations of good requests. <c>FLASHFARM_FUZZ_ROUNDS</c> sets how many.</summary>
public sealed class HttpFuzzTests
{
    private const string Rule = """{"effect":"flip","on":"read","blocks":"1-3","bits":2,"probability":"5%","after":3}""";

    private static readonly (string Route, string Body)[] Requests =
    [
        ("chips", $$"""
            {"name":"made","requestId":"r","wait":"0s","spec":{"part":{"name":"P","extends":"F59L1G81A","blocks":64,"id":"01 02",
            "timings":{"tR":"30us"} },"seed":7,"wear":"10%","bad-blocks":[5],"labels":{"a":"b"},"faults":{"rules":[{{Rule}}]} } }
            """),
        ("leases", """{"existing":{"part":"TC581282A","labels":{"a":"b"}},"ttl":"60s","wait":"0s"}"""),
        ("leases/none/renew", """{"id":"none"}"""),
        ("profiles", $$"""{"definition":{"name":"made","extends":"datasheet","rules":[{{Rule}}]} }"""),
        ("snapshots", """{"chip":"rig","name":"made","temporary":false}"""),
        ("snapshots/none/restore", """{"chip":"rig"}"""),
        ("chips/rig/execute", """
            {"steps":[{"command":144},{"address":"AA=="},{"write":"AAE="},{"read":2},{"wait":{"timeoutNs":"9"}},{"delayNs":"5"},
            {"poll":{"mask":64,"value":64,"timeoutNs":"99"}},{"writeProtect":false},{"sampleReady":{}},{"power":true}]}
            """),
        ("chips/rig/execute", """{"steps":[{"spi":{"send":"nwA=","read":2}}]}"""),
        ("chips/rig/inject", $$"""{"rule":{{Rule}} }"""),
        ("chips/rig/flip", """{"block":1,"page":2,"column":3,"mask":4}"""),
        ("chips/rig/fail", """{"operation":"erase","block":9}"""),
        ("chips/rig/age", """{"durationNs":"1000","celsius":55}"""),
        ("chips/rig/inspect-page", """{"block":1,"page":2}"""),
    ];

    private static readonly string[] Values =
    [
        "null", "true", "0", "-1", "0.5", "1e999", "1e-400", "2147483648", "4294967295", "18446744073709551615",
        "[]", "{}", "[[]]", "[null]", "{\"\":1}", "\"\"", "\" \"", "\"NaN\"", "\"-Infinity\"", "\"\\u0000\"", "\"a\\nb\"",
        "\"\\ud800\"", "\"é/..\"",
        "\"-5s\"", "\"315576000001s\"", "\"9223372036854775807\"", "\"0-99999999999\"", $"\"{new string('x', 5000)}\"",
        new string('[', 26) + new string(']', 26), string.Concat(Enumerable.Repeat("{\"a\":", 28)) + 1 + new string('}', 28),
    ];

    [Fact]
    public async Task Every_request_is_served_or_clearly_refused()
    {
        // With one instance, a good request for another chip is checked and then turned away.
        await using var farm = await FarmProcess.StartAsync(["--max-chips", "1"]);
        await using var client = farm.Connect();
        await client.CreateAsync(Sample.Spec(), "rig");
        using var http = new HttpClient { BaseAddress = new($"{farm.HttpUrl}/v1/"), Timeout = Eventually.Patience };

        HashSet<HttpStatusCode> seen = [];
        var rounds = Mutations.Rounds(quick: 600);
        for (var seed = 0; seed < rounds; seed++)
        {
            var (route, good) = Requests[seed % Requests.Length];
            var body = Mutate(good, new(seed));
            using var response = await http.PostAsync(route, new ByteArrayContent(body));
            var answer = new HttpAnswer(response.StatusCode, await response.Content.ReadAsStringAsync());
            seen.Add(answer.Status);
            Assert.True(
                answer.Status == HttpStatusCode.OK
                || ((int)answer.Status < 500 && (string?)answer.Json["message"] is [_, ..] && !answer.Text.Contains("Exception")),
                $"Seed {seed}: {route} {Encoding.UTF8.GetString(body)} gave {answer}\n{farm.Process.Error}");
        }

        Assert.Superset(new HashSet<HttpStatusCode> { HttpStatusCode.OK, HttpStatusCode.BadRequest }, seen);
        Assert.DoesNotContain("   at ", farm.Process.Error);
    }

    private static byte[] Mutate(string good, Random random)
    {
        if (random.Next(5) == 0)
        {
            var bytes = Encoding.UTF8.GetBytes(good);
            bytes[random.Next(bytes.Length)] = (byte)random.Next(256);
            return random.Next(4) == 0 ? bytes[..random.Next(bytes.Length)] : bytes;
        }

        // The wait stays, or a request for a chip would sit in the queue.
        var root = JsonNode.Parse(good)!;
        var places = Within(root).Where(node => node.GetPath() != "$.wait").ToList();
        places[random.Next(places.Count)].ReplaceWith("PLACE");
        return Encoding.UTF8.GetBytes(root.ToJsonString().Replace("\"PLACE\"", Values[random.Next(Values.Length)]));
    }

    private static IEnumerable<JsonNode> Within(JsonNode node) =>
        (node is JsonObject map ? map.Select(entry => entry.Value) : node as JsonArray ?? [])
        .SelectMany(child => Within(child!).Prepend(child!));
}
