package digestcalls

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
)

const contentType = "text/xml; charset=utf-8"

var errWrongAnswer = errors.New("digestcalls: the answer is not the order that was sent")

// An application is an echo service and its client. Neither knows of Digest.
type application struct {
	service http.HandlerFunc
	call    func(client *http.Client, url string) error
}

type envelope struct {
	XMLName xml.Name `xml:"http://schemas.xmlsoap.org/soap/envelope/ Envelope"`
	Body    struct {
		Order order `xml:"urn:example:orders Order"`
	}
}

type order struct {
	Customer string
	Items    []item `xml:"Item"`
}

type item struct {
	SKU         string `xml:"sku,attr"`
	Description string
	Quantity    int
}

// sample is 1 KB when it is encoded.
func sample() *envelope {
	e := &envelope{}
	e.Body.Order.Customer = "Example Trading Company, purchasing department"
	for i := range 6 {
		e.Body.Order.Items = append(e.Body.Order.Items, item{
			SKU: fmt.Sprintf("A-%06d", i), Description: "Stainless steel hex bolt, M8 x 40 mm, box of one hundred", Quantity: i + 1,
		})
	}
	return e
}

func ordinary() application {
	sent := sample()
	return application{
		service: func(w http.ResponseWriter, r *http.Request) {
			var e envelope
			if err := xml.NewDecoder(r.Body).Decode(&e); err != nil {
				http.Error(w, err.Error(), http.StatusBadRequest)
				return
			}
			w.Header().Set("Content-Type", contentType)
			_ = xml.NewEncoder(w).Encode(&e) // the client notices
		},
		call: func(client *http.Client, url string) error {
			request, err := xml.Marshal(sent)
			if err != nil {
				return err
			}
			answer, err := post(client, url, request)
			if err != nil {
				return err
			}
			var got envelope
			if err := xml.Unmarshal(answer, &got); err != nil {
				return err
			}
			if !slices.Equal(got.Body.Order.Items, sent.Body.Order.Items) {
				return errWrongAnswer
			}
			return nil
		},
	}
}

func copying() application {
	request, _ := xml.Marshal(sample()) // these types always encode
	_, body, _ := bytes.Cut(request, []byte("<Body"))
	return application{
		service: func(w http.ResponseWriter, r *http.Request) {
			data, _ := io.ReadAll(r.Body) // the client notices
			w.Header().Set("Content-Type", contentType)
			_, _ = w.Write(data)
		},
		call: func(client *http.Client, url string) error {
			answer, err := post(client, url, request)
			if err == nil && !bytes.HasSuffix(answer, body) {
				return errWrongAnswer
			}
			return err
		},
	}
}

func post(client *http.Client, url string, body []byte) ([]byte, error) {
	request, err := http.NewRequest(http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", contentType)
	request.Header.Set("SOAPAction", `"urn:example:orders/Order"`)
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("digestcalls: the service answered %s", response.Status)
	}
	return io.ReadAll(response.Body)
}
